using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>Events that a cluster with backups must come through without losing a partition or an acknowledged change.</summary>
internal sealed class BackupScenarios(SimulatedCluster cluster)
{
    public const string OneAtATime = "one-at-a-time";

    private readonly Faults _faults = new(cluster);
    private readonly Random _random = cluster.Random;
    private readonly SimulatedClient _client = cluster.AddClient();
    private bool _isWorking = true;

    public static IEnumerable<Scenario> All =>
    [
        Stage(OneAtATime, Vary, run => run.OneAtATimeAsync()),
        Stage("down-to-one", Plain, run => run.DownToOneAsync()),
        Stage("silent-backup", Plain, run => run.SilentBackupAsync()),
        Stage("backup-relayed", Plain, run => run.RelayedAsync()),
        Stage("backup-out-of-reach", Plain, run => run.OutOfReachAsync()),
        Stage("copy-behind", seed => Plain(seed) with { Silos = 1, LosesNothing = false }, run => run.BehindAsync()),
        Stage("backups-turned-on", Plain, run => run.TurnedOnAsync()),
        Stage("crash-with-store-down", seed => Plain(seed) with { HasStore = true }, run => run.StoreDownAsync()),
    ];

    private IEnumerable<int> Keys => Enumerable.Range(0, cluster.Setup.Keys);

    private static Scenario Stage(string name, Func<int, ClusterSetup> setUp, Func<BackupScenarios, Task> run) =>
        new(name, setUp, cluster => run(new BackupScenarios(cluster)));

    private static ClusterSetup Plain(int seed) => new(seed) { Backups = 1, LosesNothing = true };

    private static ClusterSetup Vary(int seed) => RandomRun.SetUp(seed, silos: 2 + (seed % 4), backups: 1) with { LosesNothing = true };

    /// <summary>One silo at a time is killed, frozen or cut off, often in the middle of a join or a leave.</summary>
    private async Task OneAtATimeAsync()
    {
        await StartAsync();
        var working = Task.WhenAll(Enumerable.Range(0, 3).Select(_ => cluster.AddClient().WorkAsync(() => _isWorking)));
        for (var round = 0; round < 4; round++)
        {
            var moved = new TaskCompletionSource();
            var chunksLeft = _random.Next(3 * cluster.Setup.Partitions);
            cluster.ChunkSent = (_, _, chunk) => _ = chunk is not null && --chunksLeft < 0 && moved.TrySetResult();
            cluster.CopySent = (_, _, message) =>
                _ = message.Chunks.Exists(chunk => chunk.IsFirst) && --chunksLeft < 0 && moved.TrySetResult();
            if (_random.Next(3) == 0)
            {
                cluster.AddSilo();
            }
            else if (cluster.Running.Count > 2 && _random.Next(2) == 0)
            {
                cluster.Stop(AnySilo());
            }

            await cluster.Director.WaitAsync(moved.Task, TimeSpan.FromSeconds(4 * _random.NextDouble()));
            await cluster.Director.SleepAsync(_random.Next(4) / 1000.0);
            await FailAsync(AnySilo());
            await cluster.ExpectAsync(cluster.IsWhole, 120, "the copies are whole again");
            while (cluster.Running.Count < 2)
            {
                cluster.AddSilo();
                await cluster.ExpectAsync(cluster.IsWhole, 120, "a silo joins");
            }

            // A silo that was voted on must not be taken for a second failure.
            await cluster.Director.DelayAsync(OwnershipTiming.MajorityGrace);
            await cluster.ExpectAsync(cluster.IsWhole, 120, "the copies stay whole");
        }

        _isWorking = false;
        await working;
        await ReadAllAsync();
    }

    private async Task FailAsync(SimulatedSilo victim)
    {
        var others = cluster.Running.FindAll(silo => silo != victim);
        var kind = _random.Next(4);
        if (kind < 2)
        {
            _faults.Kill(victim);
            return;
        }

        var mend = kind == 2 ? _faults.Freeze([victim]) : _faults.Split([victim], others) + _faults.LoseTable([victim]);
        await cluster.Director.SleepAsync(20 * _random.NextDouble());
        mend();
        await cluster.Director.SleepAsync(3);
    }

    private async Task DownToOneAsync()
    {
        var silos = await StartAsync();
        foreach (var victim in silos[..2])
        {
            _faults.Kill(victim);
            await cluster.ExpectAsync(ServesAll, 6.5, "its copies serve");
            await cluster.ExpectAsync(cluster.IsWhole, 5, "the copies are whole again");
            await ReadAllAsync();
        }

        cluster.Expect(silos[2].Host.Partitions.CountWithoutBackup() == cluster.Setup.Partitions, "the last silo says it has no backups");
        cluster.Expect((await _client.WriteAsync(OperationKind.Set, 0)).Status == ResultStatus.Stored, "it takes writes");
    }

    private async Task SilentBackupAsync()
    {
        await StartAsync();
        var (holder, keeper) = SilosOf(key: 0);
        _faults.Freeze([keeper]);
        var write = _client.WriteAsync(OperationKind.Set, 0);
        await cluster.Director.SleepAsync(0.1);
        var readOfWritten = _client.GetAsync(0);
        foreach (var key in Keys.Skip(1).Where(key => SilosOf(key).Holder == holder).ToList())
        {
            var began = cluster.Loop.Now;
            var read = await _client.GetAsync(key);
            cluster.Expect(read.Status == ResultStatus.Found && cluster.Loop.Now - began <= 6, "other keys are read in one round trip");
        }

        cluster.Expect(!write.IsCompleted && !readOfWritten.IsCompleted, "the write and a read of its key wait for the copy");
        await cluster.ExpectAsync(() => write.IsCompleted, 8.5, "the write goes on when the backup is declared dead");
        cluster.Expect((await write).Status == ResultStatus.Stored && (await readOfWritten).Status == ResultStatus.Found, "both succeed");
    }

    private async Task RelayedAsync()
    {
        await StartAsync();
        var (holder, keeper) = SilosOf(key: 0);
        _faults.Split([holder], [keeper]);
        var write = _client.WriteAsync(OperationKind.Set, 0);
        await cluster.ExpectAsync(() => write.IsCompleted, 1.3, "a third silo carries the write to its copy");
        _faults.Kill(holder);
        await cluster.ExpectAsync(cluster.IsWhole, 30, "the copy takes over");
        await ReadAllAsync();
    }

    // Without the table nobody is declared dead.
    private async Task OutOfReachAsync()
    {
        await StartAsync();
        var (holder, keeper) = SilosOf(key: 0);
        var mend = _faults.Split([keeper], cluster.Running) + _faults.FailTable();
        _client.Timeout = TimeSpan.FromMinutes(5);
        var write = _client.WriteAsync(OperationKind.Set, 0);
        await cluster.ExpectAsync(() => write.IsCompleted, BackupTiming.Patience.TotalSeconds + 1.5, "the write ends");
        cluster.Expect((await write).Status == ResultStatus.Unknown, "it is not acknowledged");
        _faults.Kill(holder);
        mend();
        await cluster.ExpectAsync(cluster.IsWhole, 60, "the copy takes over");
        await ReadAllAsync();
    }

    /// <summary>The holder is cut off from copies that it has only begun, takes writes alone, and dies.</summary>
    private async Task BehindAsync()
    {
        var holder = (await StartAsync())[0];
        cluster.CopySent = (_, keeper, _) =>
        {
            if (keeper != holder)
            {
                cluster.CopySent = null;
                _faults.Split([holder, keeper], [holder, keeper]);
            }
        };
        var newcomer = cluster.AddSilo();
        await cluster.ExpectAsync(() => newcomer.Host.Partitions.Copies.Count > 0, 10, "a copy is begun");
        var begun = newcomer.Host.Partitions.Copies[0].Index;
        foreach (var key in Keys.Where(key => CachePartitionMap.IndexOf(History.NameOf(key), cluster.Setup.Partitions) == begun))
        {
            cluster.Expect((await _client.WriteAsync(OperationKind.Set, key)).Status == ResultStatus.Stored, "writes do not wait for it");
        }

        _faults.Kill(holder);
        await cluster.ExpectAsync(cluster.IsWhole, 30, "the newcomer is alone");
        await ReadAllAsync();
    }

    private async Task TurnedOnAsync()
    {
        var old = await StartAsync(backups: 0);
        var working = cluster.AddClient().WorkAsync(() => _isWorking);
        foreach (var silo in old)
        {
            cluster.AddSilo();
            await cluster.ExpectAsync(cluster.IsWhole, 10, "a silo with backups joins");
            cluster.Stop(silo);
            await cluster.ExpectAsync(() => silo.HasEnded && cluster.IsWhole(), 15, "one without leaves");
        }

        _faults.Kill(AnySilo());
        await cluster.ExpectAsync(cluster.IsWhole, 15, "the copies take over");
        _isWorking = false;
        await working;
        await ReadAllAsync();
    }

    private async Task StoreDownAsync()
    {
        var silos = await StartAsync();
        var mend = _faults.FailStore();
        foreach (var key in Keys)
        {
            var result = await _client.WriteAsync(key % 2 == 0 ? OperationKind.Set : OperationKind.Remove, key, writeBehind: true);
            cluster.Expect(result.Status is not (ResultStatus.Unavailable or ResultStatus.Invalid), "write-behind goes on");
        }

        foreach (var victim in silos[..2])
        {
            _faults.Kill(victim);
            await cluster.ExpectAsync(cluster.IsWhole, 20, "the copies take over");
        }

        mend();
        await cluster.Director.SleepAsync(30);

        // What is read after this can only come from the store.
        cluster.Stop(silos[2]);
        await cluster.ExpectAsync(() => cluster.Running.Count == 0, 30, "the last silo stops");
        cluster.Owners.ExpectLossOfAll();
        cluster.AddSilo();
        await cluster.ExpectAsync(cluster.IsSettled, 30, "a new cluster forms");
        await ReadAllAsync();
    }

    /// <summary>Starts the silos, sets every key, and waits until the cluster is no longer new.</summary>
    private async Task<List<SimulatedSilo>> StartAsync(int? backups = null)
    {
        var silos = Enumerable.Range(0, cluster.Setup.Silos).Select(_ => cluster.AddSilo(backups: backups)).ToList();
        cluster.Network.CutsReject = _random.Next(2) == 0;
        await cluster.ExpectAsync(cluster.IsWhole, 120, "the cluster forms");
        foreach (var key in Keys)
        {
            await _client.WriteAsync(OperationKind.Set, key);
        }

        await cluster.Director.DelayAsync(OwnershipTiming.MajorityGrace);
        return silos;
    }

    private SimulatedSilo AnySilo() => cluster.Running[_random.Next(cluster.Running.Count)];

    private (SimulatedSilo Holder, SimulatedSilo Keeper) SilosOf(int key)
    {
        var view = cluster.Running[0].Host.View;
        var index = CachePartitionMap.IndexOf(History.NameOf(key), cluster.Setup.Partitions);
        return (cluster.SiloAt(view.Owners[index]), cluster.SiloAt(view.BackupOf(index)!));
    }

    private bool ServesAll() =>
        Enumerable.Range(0, cluster.Setup.Partitions).All(index => cluster.Running.Exists(silo => silo.Serves(index)));

    // The history checks what is read.
    private async Task ReadAllAsync()
    {
        await cluster.Director.DelayAsync(cluster.Setup.HasStore ? 2.5 * ClusterSetup.StoreTimeout : TimeSpan.Zero);
        foreach (var key in Keys)
        {
            var result = await _client.GetAsync(key);
            cluster.Expect(!result.IsFailure, $"reads work, but {History.NameOf(key)} gave {result}");
        }
    }
}
