using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>A cluster's cache, and a way to send it requests.</summary>
internal interface IReplayTarget : IAsyncDisposable
{
    /// <summary>Gets how many requests to send at a time.</summary>
    int BatchLength { get; }

    /// <summary>Returns when the cache is ready for traffic.</summary>
    Task StartAsync();

    /// <summary>Plays requests, with values of their weights, and tells which were hits. A key's requests stay in order.</summary>
    Task<bool[]> PlayAsync(IReadOnlyList<TraceRequest> batch);

    Task<ClusterCacheStatistics> GetStatisticsAsync();
}
