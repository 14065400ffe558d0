namespace Orleans.AdaptiveCache.Protocol;

/// <summary>Where a cache's partitions are believed to be. Only a hint: a silo that does not hold a partition redirects.</summary>
/// <param name="Cache">The cache.</param>
/// <param name="Silos">The silos that host it, with those that are still handing over.</param>
/// <param name="Owners">The silo of each partition.</param>
/// <param name="Version">The membership version that it follows from; null from a 1.0 silo.</param>
/// <param name="IsPartial">
/// Whether it may lack a silo that hosts the cache: its maker has yet to learn what some silo hosts, or may itself have been replaced.
/// </param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.layout")]
internal sealed record CacheLayout(
    [property: Id(0)] CacheDescription Cache,
    [property: Id(1)] SiloAddress[] Silos,
    [property: Id(2)] SiloAddress[] Owners,
    [property: Id(3)] long? Version = null,
    [property: Id(4)] bool IsPartial = false)
{
    public int PartitionOf(string key) => CachePartitionMap.IndexOf(key, Owners.Length);

    /// <summary>Whether this layout should replace a known one, so that a silo which it lacks can be taken to have left.</summary>
    public bool Supersedes(CacheLayout known)
    {
        if (IsPartial && !Array.TrueForAll(known.Silos, Silos.Contains))
        {
            return false;
        }

        if (Version is null || known.Version is null || Version >= known.Version)
        {
            return true;
        }

        // A cluster that starts on a new table counts its versions from the beginning. A silo's generation is the time of its start.
        return !Array.Exists(Silos, known.Silos.Contains) && Silos.Max(silo => silo.Generation) >= known.Silos.Max(silo => silo.Generation);
    }
}
