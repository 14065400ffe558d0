namespace Orleans.AdaptiveCache.Stores;

/// <summary>What all pipelines of one cache on one host share.</summary>
internal sealed record StoreContext(string CacheName, ICacheStore Store, CacheStoreOptions Options, TimeProvider Time, StoreMonitor Monitor)
{
    /// <summary>Gets the source of pauses and time limits. <see cref="Time"/> decides only when entries expire.</summary>
    public TimeProvider Timers => Monitor.Timers;

    public WriteCombiner Combiner { get; } = new(CacheName, Store, Monitor);

    public SharedListing Listing { get; } = new(CacheName, Store, Monitor);
}
