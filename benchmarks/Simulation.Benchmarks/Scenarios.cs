using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>A staged event: its name, its cluster for each seed, and its script.</summary>
internal sealed record Scenario(string Name, Func<int, ClusterSetup> SetUp, Func<SimulatedCluster, Task> Run);

/// <summary>The events of the manual, staged one by one. Beside the checks of every step, each says what must go on or come back.</summary>
internal sealed class Scenarios(SimulatedCluster cluster)
{
    private readonly Faults _faults = new(cluster);
    private readonly SimulatedClient _client = cluster.AddClient();

    public static IEnumerable<Scenario> All => WithoutBackups
        .Select(staged => new Scenario(staged.Name, seed => staged.Setup with { Seed = seed }, cluster => staged.Run(new(cluster))))
        .Concat(BackupScenarios.All);

    private static IReadOnlyList<(string Name, ClusterSetup Setup, Func<Scenarios, Task> Run)> WithoutBackups { get; } =
    [
        ("majority-cut-off", new(0), run => run.MajorityCutOffAsync()),
        ("cut-off-during-leave", new(0) { Silos = 4, Partitions = 16 }, run => run.CutOffDuringLeaveAsync()),
        ("minority-cut-off", new(0), run => run.MinorityCutOffAsync()),
        ("one-stalls", new(0) { Silos = 1 }, run => run.StalledAndReplacedAsync()),
        ("two-stall", new(0) { Silos = 2 }, run => run.StalledAndReplacedAsync()),
        ("table-emptied", new(0), run => run.TableEmptiedAsync()),
        ("newcomer-first", new(0), run => run.NewcomerFirstAsync()),
        ("replaced-unaware", new(0), run => run.ReplacedUnawareAsync()),
        ("written-back-dead", new(0) { Silos = 1 }, run => run.WrittenBackDeadAsync()),
        ("ten-minutes", new(0), run => run.TenMinutesWithoutTableAsync()),
        ("outage-limit", new(0) { OutageLimit = TimeSpan.FromMinutes(1) }, run => run.OutageLimitAsync()),
        ("costly-table", new(0) { TableKind = MembershipTableKind.Costly }, run => run.CostlyTableAsync()),
        ("crash", new(0), run => run.CrashAsync()),
        ("store-down", new(0) { HasStore = true }, run => run.MovesWhileStoreIsDownAsync()),
        ("receiver-dies", new(0) { Silos = 1 }, run => run.ReceiverDiesAsync()),
        ("join-during-leave", new(0) { Silos = 2, Partitions = 16 }, run => run.JoinDuringLeaveAsync()),
        ("reply-lost", new(0) { Silos = 1 }, run => run.ReplyLostAsync()),
    ];

    private IEnumerable<int> Keys => Enumerable.Range(0, cluster.Setup.Keys);

    private async Task MajorityCutOffAsync()
    {
        var silos = await StartAsync();
        _faults.Split(silos[..2], silos[2..]);
        _faults.LoseTable(silos[..2]);
        await cluster.ExpectAsync(
            () => silos[..2].TrueForAll(silo => silo.Permit.Problem?.Contains("split") is true), 10, "the pair stops");
        await cluster.ExpectAsync(() => HoldsAll(silos[2]), 30, "the third has every partition");
        await cluster.Director.SleepAsync(60);
    }

    // Two of four are a majority once one of the others is leaving.
    private async Task CutOffDuringLeaveAsync()
    {
        var silos = await StartAsync();
        cluster.Stop(silos[3]);
        while (silos.Exists(silo => silo.Host.View.Active.Length == silos.Count))
        {
            await cluster.Director.SleepAsync(0.001);
        }

        _faults.Split(silos[..2], silos[2..]);
        _faults.LoseTable(silos[..2]);
        await cluster.ExpectAsync(() => HoldsAll(silos[2]), 60, "the third has every partition");
    }

    private async Task MinorityCutOffAsync()
    {
        var silos = await StartAsync();
        _faults.Split(silos[..1], silos[1..]);
        _faults.LoseTable(silos[..1]);
        await cluster.ExpectAsync(() => HoldsAll(silos[1], silos[2]), 6.5, "the others have every partition");
    }

    private async Task StalledAndReplacedAsync()
    {
        var silos = await StartAsync();
        _faults.LoseTable(silos);
        var thaw = _faults.Freeze(silos);
        var newcomer = cluster.AddSilo();
        await cluster.ExpectAsync(() => HoldsAll(newcomer), 45, "a new silo has every partition");
        _faults.Split(silos, [newcomer]);
        thaw();
        await cluster.Director.SleepAsync(30);
        cluster.Expect(silos.TrueForAll(silo => !silo.Permit.IsValid), "the silos that stalled serve nothing");
    }

    private async Task TableEmptiedAsync()
    {
        await StartAsync();
        _faults.EmptyTable();
        await cluster.Director.SleepAsync(3);
        cluster.AddSilo();
        await cluster.ExpectAsync(cluster.IsSettled, 10, "there is one cluster");
        cluster.Expect(cluster.Silos.Count == 4 && cluster.Running.Count == 4, "no silo had to end");
        await ExpectHitsAsync();
    }

    private async Task NewcomerFirstAsync()
    {
        var silos = await StartAsync();
        await cluster.Director.SleepAsync(cluster.Random.NextDouble());
        _faults.EmptyTable();
        cluster.AddSilo();
        await cluster.ExpectAsync(() => cluster.IsSettled() && cluster.Running.Count == silos.Count + 1, 30, "there is one cluster");
    }

    // The new cluster counts its versions from the beginning, so the old one's layout looks like the later.
    private async Task ReplacedUnawareAsync()
    {
        var silos = await StartAsync();
        _faults.LoseTable(silos);
        var thaw = _faults.Freeze(silos);
        await cluster.Director.SleepAsync(5);
        _faults.EmptyTable();
        var newcomer = cluster.AddSilo();
        await cluster.ExpectAsync(() => HoldsAll(newcomer), 10, "a new silo has every partition");
        thaw();
        var cache = newcomer.Host.Settings.Name;
        cluster.Expect(!silos[0].Caches.LayoutOf(cache).Supersedes(newcomer.Caches.LayoutOf(cache)), "no client gives the new silo up");
    }

    private async Task WrittenBackDeadAsync()
    {
        var silo = (await StartAsync())[0];
        _faults.EmptyTable();
        cluster.Table.TryWrite(new() { SiloAddress = silo.Address, Status = SiloStatus.Dead }, isNew: true, cluster.Table.Read().Version);
        await cluster.ExpectAsync(() => silo.HasEnded, 3, "the silo ends, though Orleans ignores a table that is behind");
    }

    private async Task TenMinutesWithoutTableAsync()
    {
        var silos = await StartAsync();
        _faults.FailTable();
        for (var minute = 0; minute < 10; minute++)
        {
            await cluster.Director.SleepAsync(54);

            // A stall that is longer than a permit must not end it.
            var thaw = _faults.Freeze([silos[minute % silos.Count]]);
            await cluster.Director.SleepAsync(6);
            thaw();
            await ExpectHitsAsync();
        }
    }

    private async Task OutageLimitAsync()
    {
        var silos = await StartAsync();
        var mend = _faults.FailTable();
        await cluster.Director.SleepAsync(55);
        await ExpectHitsAsync();
        await cluster.ExpectAsync(
            () => silos.TrueForAll(silo => silo.Permit.Problem?.Contains("MembershipOutageLimit") is true), 5,
                "all stop, and name the setting");
        mend();
        await ExpectHitsAsync();
    }

    private async Task CostlyTableAsync()
    {
        var silos = await StartAsync();
        var before = silos[0].Membership.RowReads;
        await cluster.Director.SleepAsync(120);
        cluster.Expect(silos[0].Membership.RowReads - before <= 5, "the table is read twice a minute");
        await ExpectHitsAsync();
    }

    // Three missed probes take up to six seconds, and nothing may add to that.
    private async Task CrashAsync()
    {
        var silos = await StartAsync();
        await cluster.Director.SleepAsync(2 * cluster.Random.NextDouble());
        _faults.Kill(silos[0]);
        await cluster.ExpectAsync(() => !cluster.Table.HasLiving(silos[0].Address), 6.1, "it is declared dead");
        await cluster.ExpectAsync(() => HoldsAll(silos[1], silos[2]), 0.3, "its partitions start again");
    }

    private async Task MovesWhileStoreIsDownAsync()
    {
        var silos = await StartAsync();
        var mend = _faults.FailStore();
        foreach (var key in Keys)
        {
            var result = await _client.WriteAsync(key % 2 == 0 ? OperationKind.Set : OperationKind.Remove, key, writeBehind: true);
            cluster.Expect(!result.IsFailure, "write-behind goes on");
        }

        cluster.AddSilo();
        await cluster.ExpectAsync(cluster.IsSettled, 10, "a silo joins");
        cluster.Stop(silos[0]);
        await cluster.ExpectAsync(() => silos[0].HasEnded && cluster.IsSettled(), 15, "a silo leaves");
        await ExpectHitsAsync(Keys.Where(key => key % 2 == 0));
        await cluster.Director.SleepAsync(120);
        mend();
        await cluster.Director.SleepAsync(10);

        // What is read after this can only come from the store.
        var stopping = cluster.Running;
        stopping.ForEach(cluster.Stop);
        await cluster.ExpectAsync(() => cluster.Running.Count == 0, 30, "all stop");
        cluster.Owners.ExpectLossOfAll();
        cluster.AddSilo();
        await cluster.ExpectAsync(cluster.IsSettled, 30, "a new cluster forms");
        foreach (var key in Keys)
        {
            cluster.Expect(!(await _client.GetAsync(key)).IsFailure, "reads work");
        }
    }

    private async Task ReceiverDiesAsync()
    {
        var giver = (await StartAsync())[0];
        cluster.ChunkSent = (_, receiver, _) =>
        {
            if (giver.Host.Partitions.Held.Any(partition => !partition.IsServing))
            {
                _faults.Kill(receiver);
            }
        };
        var newcomer = cluster.AddSilo();
        await cluster.ExpectAsync(() => newcomer.HasEnded, 10, "the receiver dies while a partition is paused");
        await cluster.ExpectAsync(cluster.IsSettled, 10, "the giver is alone again");
        await ExpectHitsAsync();
    }

    /// <summary>A silo pulls from one whose manifest it has never seen, and the chunk with the token is lost on the way.</summary>
    private async Task JoinDuringLeaveAsync()
    {
        var silos = await StartAsync();
        var mend = _faults.Split(silos[..1], silos[1..]);
        cluster.Stop(silos[0]);
        await cluster.ExpectAsync(() => silos[1].Host.View.Active.Length == 1, 3, "a silo begins to leave");
        var newcomer = cluster.AddSilo();
        cluster.ChunkSent = (giver, receiver, chunk) =>
        {
            if (giver == silos[0] && receiver == newcomer && chunk?.State is not null)
            {
                cluster.ChunkSent = null;
                mend += _faults.Split([giver], [receiver], bothWays: false);
            }
        };
        await cluster.ExpectAsync(() => cluster.ChunkSent is null, 3, "a token is sent to the newcomer");
        mend();
        await cluster.ExpectAsync(() => HoldsAll(silos[1], newcomer), 10, "the newcomer asks again");
        await ExpectHitsAsync();
    }

    private async Task ReplyLostAsync()
    {
        var silos = await StartAsync();
        var version = (await _client.GetAsync(0)).Version;
        _client.Timeout = TimeSpan.FromMinutes(30);
        var mend = _faults.Split(silos, [_client], bothWays: false);
        var call = _client.WriteAsync(OperationKind.CompareAndSet, 0, version: version);
        await cluster.Director.SleepAsync(0.1);
        mend += _faults.Split([_client], silos);
        await cluster.Director.SleepAsync(cluster.Random.Next(100, 200));
        mend();
        cluster.Expect((await call).Status is ResultStatus.Stored or ResultStatus.Unknown, "it is stored, or its outcome is unknown");
        cluster.Expect((await _client.GetAsync(0)).Version > version, "it has run");
    }

    /// <summary>Starts the silos, sets every key, and waits until the cluster is no longer new.</summary>
    private async Task<List<SimulatedSilo>> StartAsync()
    {
        var silos = Enumerable.Range(0, cluster.Setup.Silos).Select(_ => cluster.AddSilo()).ToList();
        cluster.Network.CutsReject = cluster.Random.Next(2) == 0;
        await cluster.ExpectAsync(cluster.IsSettled, 10, "the cluster forms");
        foreach (var key in Keys)
        {
            await _client.WriteAsync(OperationKind.Set, key);
        }

        await cluster.Director.DelayAsync(OwnershipTiming.MajorityGrace);
        return silos;
    }

    private bool HoldsAll(params SimulatedSilo[] silos) =>
        Enumerable.Range(0, cluster.Setup.Partitions).All(index => Array.Exists(silos, silo => silo.Serves(index)));

    private async Task ExpectHitsAsync(IEnumerable<int>? keys = null)
    {
        foreach (var key in keys ?? Keys)
        {
            var result = await _client.GetAsync(key);
            cluster.Expect(result.Status == ResultStatus.Found, $"hits go on, but {History.NameOf(key)} gave {result}");
        }
    }
}
