using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>A cache reached by an Orleans client, where a batch has exactly the effect of its requests one by one.</summary>
/// <remarks>
/// Each request is a get and then a try-add of the same key. A partition runs its part of a batch in order, and a try-add of
/// a key that is present changes nothing, so the pair is "get, and set on a miss" without a round trip in between.
/// </remarks>
internal abstract class OrleansTarget : IReplayTarget
{
    /// <summary>Generous, so that a loaded machine slows a replay down and does not end it.</summary>
    protected static readonly TimeSpan Timeout = TimeSpan.FromSeconds(60);

    public abstract int BatchLength { get; }

    protected HostGroup Hosts { get; } = new();

    protected CacheConnection? Connection { get; set; }

    protected virtual CacheWriteOptions? WriteOptions => null;

    public abstract Task StartAsync();

    public virtual async Task<bool[]> PlayAsync(IReadOnlyList<(ulong Key, int Size)> batch)
    {
        var longestValue = (await Connection!.GetLayoutAsync(Timeout)).Cache.MaxValueBytes;
        var operations = new CacheOperation[2 * batch.Count];
        for (var index = 0; index < batch.Count; index++)
        {
            var (key, size) = ($"replay:{batch[index].Key:x16}", batch[index].Size);
            operations[2 * index] = CacheOperation.Get(key);

            // A value over the cache's limit cannot be stored, and so misses every time.
            operations[(2 * index) + 1] = size > longestValue ? CacheOperation.Contains(key) : CacheOperation.TryAdd(key, size == 0 ? [] : new byte[size], WriteOptions);
        }

        var results = await Connection.ExecuteAsync(operations, Timeout);
        var hits = new bool[batch.Count];
        for (var index = 0; index < batch.Count; index++)
        {
            hits[index] = results[2 * index].ThrowIfFailure().Status == ResultStatus.Found;
            results[(2 * index) + 1].ThrowIfFailure();
        }

        return hits;
    }

    public Task<ClusterCacheStatistics> GetStatisticsAsync() => Connection!.Grains.GetCacheCoordinator(Connection.CacheName).GetStatisticsAsync();

    public virtual ValueTask DisposeAsync() => Hosts.DisposeAsync();
}
