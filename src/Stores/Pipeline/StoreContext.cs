namespace Orleans.AdaptiveCache.Stores;

/// <summary>What all pipelines of one cache on one host share.</summary>
internal sealed record StoreContext(string CacheName, ICacheStore Store, CacheStoreOptions Options, TimeProvider Time, StoreMonitor Monitor)
{
    public WriteCombiner Combiner { get; } = new(CacheName, Store, Monitor);

    public SharedListing Listing { get; } = new(CacheName, Store, Monitor);
}
