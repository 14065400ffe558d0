using Orleans.AdaptiveCache.Near;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>What a get-or-create asks of the cluster.</summary>
internal readonly record struct ClusterLoadRequest<TState, T>(
    string Key,
    TState State,
    Func<string, TState, CancellationToken, ValueTask<T>> Loader,
    CacheWriteOptions? Options,
    TimeSpan NearLifetime) : ILoader<T>
{
    /// <summary>The version of an entry that must be replaced rather than returned.</summary>
    public long UnusableVersion { get; init; }

    /// <summary>If set, a value over this or over the cluster's limit is still kept in this process.</summary>
    public long? MaxSharedBytes { get; init; }

    public NearRetention Retention => new(NearLifetime, Options?.RefreshWithin ?? TimeSpan.Zero);

    public ValueTask<T> LoadAsync(CancellationToken cancellationToken) => Loader(Key, State, cancellationToken);
}
