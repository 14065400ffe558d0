using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>This silo's share of a cache, registered under the cache's name. Callers in the silo use it without a message.</summary>
internal interface ILocalCache
{
    SiloAddress Silo { get; }

    /// <summary>The layout as this silo knows it; null until it has joined the cluster.</summary>
    CacheLayout? Layout { get; }

    CacheResult Execute(in CacheOperation operation);

    CacheResult[] Execute(CacheOperation[] operations);
}
