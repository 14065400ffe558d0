using Orleans.AdaptiveCache.Coordination;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>The classes that Orleans activates for the cache's grains.</summary>
/// <remarks>
/// Orleans' code generator offers a grain class on every silo that references its assembly, whether that silo has added a cache or
/// not. It passes over abstract and private classes. So the grains are abstract, and <c>AddAdaptiveCache</c> registers these.
/// </remarks>
internal static class HostedGrains
{
    public static Type[] Types => [typeof(HostedCachePartitionGrain), typeof(HostedCacheCoordinatorGrain), typeof(HostedCacheCatalogGrain)];

    [GrainType(CacheAddresses.PartitionType)]
    private sealed class HostedCachePartitionGrain(CacheSilo silo, CacheInstruments instruments) : CachePartitionGrain(silo, instruments);

    [GrainType(CacheAddresses.CoordinatorType)]
    private sealed class HostedCacheCoordinatorGrain(CacheSilo silo, CacheInstruments instruments)
        : CacheCoordinatorGrain(silo, instruments);

    [GrainType(CacheAddresses.CatalogType)]
    private sealed class HostedCacheCatalogGrain(CacheSilo caches) : CacheCatalogGrain(caches);
}
