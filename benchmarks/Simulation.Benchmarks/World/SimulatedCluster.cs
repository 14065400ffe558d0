using System.Net;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>How a run ended.</summary>
/// <param name="Violation">The guarantee that was broken, or null.</param>
/// <param name="WasUndecidable">Whether it was cut short by the one case that the manual says cannot be decided from inside.</param>
internal sealed record Outcome(string? Violation, bool WasUndecidable, long Steps, long Milliseconds, long Calls, ulong Digest);

/// <summary>The silos, clients, table, store and network of one run, all driven by one seed.</summary>
internal sealed class SimulatedCluster
{
    private const int FirstPort = 10_000;

    private readonly Dictionary<SiloAddress, SimulatedSilo> _byAddress = [];
    private readonly List<Machine> _machines = [];
    private string? _violation;
    private bool _wasUndecidable;
    private bool _isOver;

    private SimulatedCluster(ClusterSetup setup)
    {
        Setup = setup;
        Random = new Random(setup.Seed);
        Network = new Network(Random);
        Director = Add(number => new Machine(Loop, number, "director"));
        Table = Add(number => new MembershipTable(Loop, number));
        Store = Add(number => new SimulatedStore(Loop, number));
        History = new History(this);
        Owners = new OwnerWatch(this);
    }

    public ClusterSetup Setup { get; }

    public EventLoop Loop { get; } = new();

    public Random Random { get; }

    public Network Network { get; }

    /// <summary>The machine on which the script of the run waits. No fault touches it.</summary>
    public Machine Director { get; }

    public MembershipTable Table { get; }

    public SimulatedStore Store { get; }

    public History History { get; }

    public OwnerWatch Owners { get; }

    /// <summary>Every silo that has ever been started.</summary>
    public List<SimulatedSilo> Silos { get; } = [];

    public List<SimulatedSilo> Running => Silos.FindAll(silo => !silo.HasEnded);

    /// <summary>Faults that can stand in the way of a hand-over.</summary>
    public Trouble ClusterTrouble { get; } = new();

    /// <summary>Faults that can make a read of the store fail, which then counts as a miss.</summary>
    public Trouble StoreTrouble { get; } = new();

    public Action<SimulatedSilo, SimulatedSilo, HandOverChunk?>? ChunkSent { get; set; }

    /// <summary>Called as a silo is about to apply chunks to its copies, with their sender first.</summary>
    public Action<SimulatedSilo, SimulatedSilo, CopyMessage>? CopySent { get; set; }

    public bool IsOver => _isOver;

    public static async Task<Outcome> RunAsync(ClusterSetup setup, Func<SimulatedCluster, Task> script)
    {
        var cluster = new SimulatedCluster(setup);
        var running = script(cluster);
        await cluster.Loop.RunAsync(() => running.IsCompleted || cluster._isOver, cluster.Owners.Check);
        if (running.Exception is { } error)
        {
            cluster.Fail($"The script threw {error.InnerException}");
        }

        var loop = cluster.Loop;
        var outcome = new Outcome(cluster._violation, cluster._wasUndecidable, loop.Steps, loop.Now, cluster.History.Calls, loop.Digest);
        await cluster.DismantleAsync();
        return outcome;
    }

    public SimulatedSilo SiloAt(SiloAddress address) => _byAddress[address];

    public SimulatedClient AddClient() => Add(number => new SimulatedClient(this, number));

    /// <param name="inPlaceOf">A silo that is down, whose address the new one takes.</param>
    /// <param name="backups">Its setting, if that is not the cluster's.</param>
    public SimulatedSilo AddSilo(SimulatedSilo? inPlaceOf = null, int? backups = null)
    {
        var port = inPlaceOf?.Address.Endpoint.Port ?? FirstPort + Silos.Count;
        var address = SiloAddress.New(IPAddress.Loopback, port, generation: 1 + Silos.Count);
        var silo = Add(number => new SimulatedSilo(this, number, address, backups ?? Setup.Backups));
        _byAddress[address] = silo;
        Silos.Add(silo);
        Log($"{silo} starts at {address}");
        silo.Post(0, () => _ = silo.StartAsync());
        return silo;
    }

    public void Stop(SimulatedSilo silo)
    {
        Log($"{silo} is told to stop");
        silo.Post(0, () => _ = silo.StopAsync());
    }

    /// <summary>Ends a silo at once. A supervisor may start another in its place.</summary>
    public void Crash(SimulatedSilo silo, string how, bool isRestarted)
    {
        if (silo.HasEnded)
        {
            return;
        }

        Log($"{silo} {how}");
        silo.End();
        ClusterTrouble.Mark(Loop.Now);
        if (isRestarted && !silo.IsLeaving)
        {
            Director.Post(Random.Next(500, 3000), () => _ = _isOver ? null : AddSilo(Random.Next(2) == 0 ? silo : null));
        }
    }

    public void OnChunkSent(SimulatedSilo giver, SimulatedSilo receiver, HandOverRequest request, HandOverChunk? chunk)
    {
        if (chunk?.State is not null)
        {
            Owners.OnTokenSent(request, giver, receiver);
        }

        ChunkSent?.Invoke(giver, receiver, chunk);
    }

    /// <summary>Whether all that went wrong before a time was long since mended by then, and nothing has gone wrong after it.</summary>
    public bool HasBeenCalmSince(long time) => ClusterTrouble.EndedBefore(time - 30_000);

    /// <summary>Whether every running silo is a member, may serve, and has the partitions that are assigned to it.</summary>
    public bool IsSettled()
    {
        var running = Running;
        return running.Count > 0 && running.TrueForAll(silo => silo is { HasJoined: true, IsLeaving: false, Permit.IsValid: true }
            && silo.Host.View.Active.Length == running.Count && silo.Host.Acquirer.CountMissing() == 0);
    }

    /// <summary>Whether it has settled, and every partition has the copy that it should have and no other.</summary>
    public bool IsWhole() => IsSettled() && Running.TrueForAll(silo => silo.Host.CountMissingCopies() == 0
        && silo.Host.Partitions.Copies.All(copy => silo.Address.Equals(silo.Host.View.BackupOf(copy.Index))));

    /// <summary>Fails the run unless a condition comes to hold in time.</summary>
    public async Task ExpectAsync(Func<bool> condition, double seconds, string what)
    {
        var deadline = Director.After(TimeSpan.FromSeconds(seconds));
        while (!condition() && !deadline.HasPassed)
        {
            await Director.SleepAsync(0.1);
        }

        Expect(condition(), $"Within {seconds} s, {what}");
    }

    public void Expect(bool holds, string what)
    {
        if (!holds)
        {
            var silos = Running.Select(silo => $"{silo} has [{string.Join(' ', silo.Host.Partitions.Held.Select(held => held.Index))}]"
                + $" and copies of [{string.Join(' ', silo.Host.Partitions.Copies.Select(copy => copy.Index))}]"
                + $" in version {silo.Membership.Snapshot.Version.Value} of {Table.Version}. {silo.Permit.Problem}");
            Fail($"Expected: {what}. {string.Join(' ', silos)}");
        }
    }

    public void Fail(string violation)
    {
        if (!_isOver)
        {
            _wasUndecidable = Owners.IsUndecidable();
            _violation = _wasUndecidable ? null : $"At {Loop.Now / 1000.0:F3} s: {violation}";
            Log(violation);
            _isOver = true;
        }
    }

    public void Log(string text)
    {
        if (Setup.IsTraced && !_isOver)
        {
            Console.WriteLine($"{Loop.Now / 1000.0,9:F3}  {text}");
        }
    }

    private T Add<T>(Func<int, T> create)
        where T : Machine
    {
        var machine = create(_machines.Count);
        _machines.Add(machine);
        return machine;
    }

    // Partitions hold native memory, which they free once their store has had its time.
    private Task DismantleAsync()
    {
        _isOver = true;
        Director.PowerOff();
        foreach (var silo in Silos)
        {
            silo.End();
            silo.Dispose();
            silo.Unwind(Random);
        }

        var end = Director.After(10 * ClusterSetup.StoreTimeout);
        return Loop.RunAsync(() => end.HasPassed, _ => { });
    }
}

/// <summary>When faults of some kind were last in force.</summary>
internal sealed class Trouble
{
    private int _inForce;
    private long _last = long.MinValue;

    public void Mark(long now) => _last = now;

    public void Begin() => _inForce++;

    public void End(long now)
    {
        _inForce--;
        Mark(now);
    }

    public bool EndedBefore(long time) => _inForce == 0 && _last < time;
}
