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

    /// <summary>Whether the loader must run during an outage, even if this process has a copy.</summary>
    public bool IgnoresCopies { get; init; }

    /// <summary>Where the loader leaves its terms, if it can set any. They then take the place of <see cref="Options"/>.</summary>
    public LoadContext? Context { get; init; }

    /// <summary>Its place in a bulk get-or-create, if it is part of one. That then takes the place of <see cref="Loader"/>.</summary>
    public BatchedKey<string, T>? Batched { get; init; }

    public NearRetention Retention => new(NearLifetime, Options?.RefreshWithin ?? TimeSpan.Zero);

    public ValueTask<T> LoadAsync(CancellationToken cancellationToken) =>
        Batched is null ? Loader(Key, State, cancellationToken) : Batched.LoadAsync(cancellationToken);

    /// <summary>The caller of a bulk get-or-create does not wait for its refreshes, so they go into another batch.</summary>
    public ClusterLoadRequest<TState, T> ForRefresh() =>
        Batched?.Batch.Refreshes.Add(Key) is { } refresh ? this with { Batched = refresh, Context = refresh.Context } : this;
}
