namespace Orleans.AdaptiveCache.Protocol;

/// <summary>Where a cache's partitions are believed to be. Only a hint: a silo that does not hold a partition redirects.</summary>
/// <param name="Cache">The cache.</param>
/// <param name="Silos">The silos that host it, with those that are still handing over.</param>
/// <param name="Owners">The silo of each partition.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.layout")]
internal sealed record CacheLayout([property: Id(0)] CacheDescription Cache, [property: Id(1)] SiloAddress[] Silos, [property: Id(2)] SiloAddress[] Owners)
{
    public int PartitionOf(string key) => CachePartitionMap.IndexOf(key, Owners.Length);
}
