namespace Orleans.AdaptiveCache.Protocol;

/// <summary>Tells clients what the cluster hosts. A stateless worker, so it needs neither the grain directory nor storage.</summary>
[Alias("adaptive-cache.catalog")]
internal interface ICacheCatalogGrain : IGrainWithIntegerKey
{
    [Alias("GetCaches")]
    Task<IReadOnlyList<CacheDescription>> GetCachesAsync();

    /// <exception cref="CacheUnavailableException">No silo hosts the cache.</exception>
    [Alias("GetLayout")]
    Task<CacheLayout> GetLayoutAsync(string cacheName);
}
