using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache;

/// <summary>Finds the caches of a cluster and their grains.</summary>
public static class CacheGrainExtensions
{
    /// <summary>Lists the caches that the cluster's silos have registered, by name.</summary>
    public static Task<IReadOnlyList<CacheDescription>> GetCachesAsync(this IGrainFactory grains) => CacheCatalog.GetCachesAsync(grains);

    /// <summary>Gets the map from keys to the partition grains of a cache. Keep it: it holds for as long as the cluster runs.</summary>
    /// <exception cref="CacheUnavailableException">No silo hosts the cache.</exception>
    public static async Task<CachePartitionMap> GetCachePartitionsAsync(
        this IGrainFactory grains, string cacheName = CacheDescription.DefaultName)
    {
        var layout = await CacheCatalog.GetLayoutAsync(grains, cacheName).ConfigureAwait(false);
        return new CachePartitionMap(grains, layout.Cache);
    }

    /// <summary>Gets the coordinator of a cache.</summary>
    public static ICacheCoordinatorGrain GetCacheCoordinator(this IGrainFactory grains, string cacheName = CacheDescription.DefaultName) =>
        grains.GetGrain<ICacheCoordinatorGrain>(CacheAddresses.Coordinator(cacheName));
}
