using Orleans.AdaptiveCache.Budgeting;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>The server's defaults for memory, which differ from a library's because the process is the cache's alone.</summary>
internal static class MemoryDefaults
{
    /// <summary>Only coordinators are in the grain directory. Orleans' default, for a million grains, takes 20 MB.</summary>
    public const int DirectoryCacheSize = 4096;

    /// <summary>Whether a cache has no capacity of its own, on a server that has been told how much memory it may take.</summary>
    /// <remarks>A server with neither a container nor a limit may be sharing a developer's machine, and keeps the modest default.</remarks>
    public static bool FillsMemory(ClusterCacheOptions options, IConfiguration cache, IConfiguration server) =>
        options.CapacityUnit == CapacityUnit.Bytes
        && cache[nameof(ClusterCacheOptions.Capacity)] is null
        && (server.GetSection(CacheSections.Root)[nameof(CacheSiloOptions.MemoryLimit)] is not null
            || ContainerWatch.FindContainerBytes() is not null);
}
