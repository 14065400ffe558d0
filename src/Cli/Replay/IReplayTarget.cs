namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>A cluster's cache, and a way to send it requests.</summary>
internal interface IReplayTarget : IAsyncDisposable
{
    /// <summary>Gets how many requests to send at a time.</summary>
    int BatchLength { get; }

    /// <summary>Returns when the cache is ready for traffic.</summary>
    Task StartAsync();

    /// <summary>Gets each key, sets it to a value of its size on a miss, and tells which were hits. A key's requests stay in order.</summary>
    Task<bool[]> PlayAsync(IReadOnlyList<(ulong Key, int Size)> batch);

    Task<ClusterCacheStatistics> GetStatisticsAsync();
}
