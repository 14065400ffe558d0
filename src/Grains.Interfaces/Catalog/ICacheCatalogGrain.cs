namespace Orleans.AdaptiveCache.Protocol;

/// <summary>Tells clients what the cluster hosts. A stateless worker, for callers that know no silo yet.</summary>
[Alias("adaptive-cache.catalog")]
internal interface ICacheCatalogGrain : IGrainWithIntegerKey
{
    [Alias("GetCaches")]
    Task<IReadOnlyList<CacheDescription>> GetCachesAsync();

    /// <exception cref="CacheUnavailableException">No silo hosts the cache.</exception>
    [Alias("GetLayout")]
    Task<CacheLayout> GetLayoutAsync(string cacheName);
}
