using Orleans.AdaptiveCache.Cli.Traces;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>A cache reached by an Orleans client, where a batch has exactly the effect of its requests one by one.</summary>
/// <remarks>
/// Each read is a get and then a try-add of the same key. A partition runs its part of a batch in order, and a try-add of
/// a key that is present changes nothing, so the pair is "get, and set on a miss" without a round trip in between.
/// </remarks>
internal abstract class OrleansTarget : IReplayTarget
{
    /// <summary>Generous, so that a loaded machine slows a replay down and does not end it.</summary>
    protected static readonly TimeSpan Timeout = TimeSpan.FromSeconds(60);

    public abstract int BatchLength { get; }

    protected ClusterLinks Links { get; } = new();

    protected CacheConnection? Connection { get; set; }

    protected virtual CacheWriteOptions? WriteOptions => null;

    public abstract Task StartAsync();

    public virtual async Task<bool[]> PlayAsync(IReadOnlyList<TraceRequest> batch)
    {
        var longestValue = (await Connection!.GetLayoutAsync(Timeout)).Cache.MaxValueBytes;
        var operations = new List<CacheOperation>(2 * batch.Count);
        var firstOperation = new int[batch.Count];
        for (var index = 0; index < batch.Count; index++)
        {
            firstOperation[index] = operations.Count;
            Translate(batch[index], fits: batch[index].Weight <= longestValue, operations);
        }

        var results = await Connection.ExecuteAsync([.. operations], Timeout);
        Array.ForEach(results, result => result.ThrowIfFailure());
        return [.. batch.Select((request, index) => request.IsRead && results[firstOperation[index]].Status == ResultStatus.Found)];
    }

    public Task<ClusterCacheStatistics> GetStatisticsAsync() =>
        Connection!.Grains.GetCacheCoordinator(Connection.CacheName).GetStatisticsAsync();

    public virtual ValueTask DisposeAsync() => Links.DisposeAsync();

    // A value over the cache's limit cannot be stored: a read of it misses every time, and a set only ends the old value.
    private void Translate(TraceRequest request, bool fits, List<CacheOperation> operations)
    {
        var key = $"replay:{request.Key:x16}";
        var options = request.StatedCost is { } cost ? (WriteOptions ?? new()) with { Cost = cost } : WriteOptions;
        if (request.IsRead)
        {
            operations.Add(CacheOperation.Get(key));
        }

        switch (request.Operation)
        {
            case TraceOperation.Read when fits:
                operations.Add(CacheOperation.TryAdd(key, ValueOf(request), options));
                break;
            case TraceOperation.Set when fits:
                operations.Add(CacheOperation.Set(key, ValueOf(request), options));
                break;
            case TraceOperation.Set or TraceOperation.Delete or TraceOperation.Expire:
                operations.Add(CacheOperation.Remove(key));
                break;
        }

        static byte[] ValueOf(TraceRequest request) => request.Weight == 0 ? [] : new byte[request.Weight];
    }
}
