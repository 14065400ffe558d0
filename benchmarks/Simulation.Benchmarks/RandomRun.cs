using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>One seed: a cluster of some size works through overlapping faults. Then they stop, and service must return.</summary>
internal sealed class RandomRun(SimulatedCluster cluster)
{
    private const int Clients = 3;
    private const double RecoverySeconds = 120;

    private readonly Faults _faults = new(cluster);
    private readonly Random _random = cluster.Random;
    private readonly List<Action> _mends = [];
    private readonly List<SimulatedClient> _clients = [];

    /// <summary>Most clusters are small, because the faults of ownership show with few silos and those runs are cheap.</summary>
    public static ClusterSetup SetUp(int seed, int? silos, int backups)
    {
        var random = new Random(~seed);
        var size = silos ?? random.GetItems<int>([1, 2, 2, 2, 3, 3, 3, 3, 3, 3, 4, 4, 5, 5, random.Next(6, 10)], 1)[0];
        var partitions = size > 9 ? 256 : Math.Max(4, size + 1);
        return new ClusterSetup(seed)
        {
            Silos = size,
            Partitions = partitions,
            Keys = 2 * partitions,
            HasStore = random.Next(2) == 0,
            Backups = backups,
            GossipLoss = random.Next(3) == 0 ? 0.3 : 0,
            TableKind = random.Next(10) == 0 ? MembershipTableKind.Costly : MembershipTableKind.Volatile,
            ValueBytes = backups > 0 && random.Next(16) == 0 ? 600_000 : sizeof(int),
        };
    }

    public async Task RunAsync()
    {
        for (var i = 0; i < cluster.Setup.Silos; i++)
        {
            cluster.AddSilo();
        }

        await cluster.ExpectAsync(cluster.IsSettled, RecoverySeconds, "the cluster forms");
        cluster.Network.CutsReject = _random.Next(2) == 0;
        _clients.AddRange(Enumerable.Range(0, Math.Max(Clients, cluster.Setup.Silos / 3)).Select(_ => cluster.AddClient()));
        var isFaulty = true;
        var working = Task.WhenAll(_clients.Select(client => client.WorkAsync(() => isFaulty)));

        // Each run has only some kinds of fault, so that those come often enough to meet (Groce et al., "Swarm Testing", ISSTA 2012).
        Action[] kinds =
            [Split, SplitFromTable, SplitFromTable, CutClients, Garble, FailTable, EmptyTable, FailStore, Freeze, Kill, Stop, Add, Add];
        _random.Shuffle(kinds);
        kinds = kinds[.._random.Next(2, 8)];
        var end = cluster.Director.After(TimeSpan.FromSeconds(_random.Next(5, 40)));

        // A hand-over takes milliseconds, so faults at random times would hardly ever meet one.
        cluster.ChunkSent = (_, _, _) =>
        {
            if (!end.HasPassed && _random.Next(4 * cluster.Setup.Partitions) == 0)
            {
                cluster.Director.Post(_random.Next(4), kinds[_random.Next(kinds.Length)]);
            }
        };
        cluster.CopySent = (sender, keeper, message) =>
        {
            if (message.Chunks.Exists(chunk => chunk.IsFirst || chunk.Contents?.State is null))
            {
                cluster.ChunkSent(sender, keeper, null);
            }
        };
        while (!end.HasPassed)
        {
            await cluster.Director.SleepAsync(_random.Next(3) == 0 ? _random.NextDouble() / 10 : 6 * _random.NextDouble());
            kinds[_random.Next(kinds.Length)]();
        }

        await cluster.Director.SleepAsync(1 + (30 * _random.NextDouble()));
        isFaulty = false;
        _mends.ToList().ForEach(Mend);
        await RecoverAsync(working);
    }

    private async Task RecoverAsync(Task working)
    {
        await cluster.Director.SleepAsync(0.1);
        if (!cluster.Running.Exists(silo => !silo.IsLeaving))
        {
            cluster.AddSilo();
        }

        await cluster.ExpectAsync(() => working.IsCompleted && cluster.IsWhole(), RecoverySeconds, "service returns");
        if (cluster.Setup.HasStore)
        {
            await cluster.Director.DelayAsync(2.5 * ClusterSetup.StoreTimeout);
        }

        // An old client must find its way again, and the history checks what it reads.
        var client = _clients[0];
        client.Timeout = TimeSpan.FromSeconds(RecoverySeconds);
        for (var key = 0; key < cluster.Setup.Keys; key++)
        {
            var read = await client.GetAsync(key);
            var write = await client.WriteAsync(OperationKind.Set, key);
            cluster.Expect(
                !read.IsFailure && write.Status == ResultStatus.Stored, $"calls work after the faults, but gave {read} and {write}");
        }
    }

    private void Split()
    {
        var side = SomeSilos();
        Last(_faults.Split(side, [.. cluster.Running.Except(side)], bothWays: _random.Next(3) > 0));
    }

    private void SplitFromTable()
    {
        var side = SomeSilos();
        var cut = _random.Next(3) == 0 ? _faults.Freeze(side) : _faults.Split(side, [.. cluster.Running.Except(side)]);
        Last(cut + _faults.LoseTable(side));
    }

    private void CutClients()
    {
        List<Machine> clients = [_clients[_random.Next(_clients.Count)]];
        Last(_random.Next(2) == 0 ? _faults.Split(clients, SomeSilos()) : _faults.Split(SomeSilos(), clients, bothWays: false));
    }

    private void Garble() => Last(_faults.Garble(0.3 * _random.NextDouble()));

    private void FailTable() => Last(_random.Next(2) == 0 ? _faults.FailTable() : _faults.LoseTable(SomeSilos()));

    // Only Redis restarts empty.
    private void EmptyTable()
    {
        if (cluster.Setup.TableKind == MembershipTableKind.Volatile)
        {
            _faults.EmptyTable();
        }
    }

    private void FailStore() => Last(_random.Next(3) > 0 ? _faults.FailStore() : _faults.LoseStoreReplies(SomeSilos()));

    private void Freeze() => Last(_faults.Freeze(SomeSilos()));

    private void Kill() =>
        SomeSilos().Take(1 + _random.Next(2)).ToList().ForEach(silo => _faults.Kill(silo, isRestarted: _random.Next(2) == 0));

    private void Stop()
    {
        if (SomeSilos().Find(silo => silo is { HasJoined: true, IsLeaving: false, IsFrozen: false }) is { } leaver)
        {
            // Silos that leave together can be left without a successor.
            if (cluster.Running.Exists(silo => silo.IsLeaving))
            {
                cluster.ClusterTrouble.Mark(cluster.Loop.Now);
            }

            cluster.Stop(leaver);
        }
    }

    private void Add()
    {
        if (cluster.Running.Count < Math.Max(9, cluster.Setup.Silos + 1))
        {
            // The setting is changed by a rolling restart, so silos can differ in it.
            cluster.AddSilo(backups: cluster.Setup.Backups > 0 && _random.Next(8) == 0 ? 0 : null);
        }
    }

    private List<SimulatedSilo> SomeSilos()
    {
        var running = cluster.Running.ToArray();
        _random.Shuffle(running);
        return [.. running.Take(_random.Next(1, Math.Max(2, running.Length + _random.Next(2))))];
    }

    /// <summary>Lets a fault last for a moment, for about as long as a permit, or for long enough to be voted on.</summary>
    private void Last(Action mend)
    {
        _mends.Add(mend);
        cluster.Director.Post(_random.Next(_random.GetItems<int>([1000, 8000, 40_000, 40_000], 1)[0]), () => Mend(mend));
    }

    private void Mend(Action mend)
    {
        if (_mends.Remove(mend))
        {
            mend();
        }
    }
}
