using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>A production connection, whose every call goes into the history.</summary>
internal sealed class SimulatedClient : Machine
{
    private readonly SimulatedCluster _cluster;
    private readonly CacheConnection _connection;

    public SimulatedClient(SimulatedCluster cluster, int number)
        : base(cluster.Loop, number, $"client {number}")
    {
        _cluster = cluster;
        var grains = SimulatedGrains.Of(cluster, this);
        _connection = new CacheConnection(
            new CacheRouter(SimulatedSilo.CacheName, grains, local: null, dialer: null, this, cluster.Random));
    }

    public TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(10);

    public async Task<CacheResult> GetAsync(int key)
    {
        var began = _cluster.History.BeginRead();
        var result = await _connection.ExecuteAsync(CacheOperation.Get(History.NameOf(key)), Timeout);
        _cluster.History.EndRead(this, key, began, result);
        return result;
    }

    /// <param name="kind">A set, removal, try-add or compare-and-set.</param>
    /// <param name="key">The number of the key.</param>
    /// <param name="writeBehind">Whether it is acknowledged before the store has it.</param>
    /// <param name="version">What a compare-and-set expects.</param>
    public async Task<CacheResult> WriteAsync(OperationKind kind, int key, bool writeBehind = false, long version = 0)
    {
        var write = _cluster.History.BeginWrite(key, kind == OperationKind.Remove, isVolatile: writeBehind || !_cluster.Setup.HasStore);
        var operation = new CacheOperation
        {
            Kind = kind,
            Key = History.NameOf(key),
            Value = write.IsRemoval ? null : [.. BitConverter.GetBytes(write.Id), .. new byte[_cluster.Setup.ValueBytes - sizeof(int)]],
            Options = new() { WriteBehind = writeBehind, Tags = _cluster.Setup.Backups > 0 ? [History.NameOf(key)] : null },
            Number = version,
        };

        // Each key is its own tag, so to the history these are all removals of one key.
        if (write.IsRemoval && _cluster.Setup.Backups > 0 && _cluster.Random.Next(2) == 0)
        {
            operation = CacheOperation.RemoveByTag(operation.PartitionIn(_cluster.Setup.Partitions), operation.Key);
        }

        var result = await _connection.ExecuteAsync(operation, Timeout);
        _cluster.History.EndWrite(this, write, kind, result);
        return result;
    }

    /// <summary>Makes calls at random, one at a time, for as long as it is told to.</summary>
    public async Task WorkAsync(Func<bool> goesOn, double meanPause = 0.3)
    {
        var random = _cluster.Random;
        while (goesOn() && !_cluster.IsOver)
        {
            await SleepAsync(2 * meanPause * random.NextDouble());
            var key = random.Next(_cluster.Setup.Keys);
            var writeBehind = random.Next(2) == 0;
            await (random.Next(10) switch
            {
                0 or 1 or 2 => WriteAsync(OperationKind.Set, key, writeBehind),
                3 => WriteAsync(OperationKind.Remove, key, writeBehind),
                4 => UpdateAsync(key, writeBehind),
                _ => GetAsync(key),
            });
        }
    }

    private async Task<CacheResult> UpdateAsync(int key, bool writeBehind)
    {
        var read = await GetAsync(key);
        return await WriteAsync(read.Value is null ? OperationKind.TryAdd : OperationKind.CompareAndSet, key, writeBehind, read.Version);
    }
}
