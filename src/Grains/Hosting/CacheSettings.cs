using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>A cache that this silo has registered, with its settings as they were at start-up.</summary>
internal sealed class CacheSettings
{
    public CacheSettings(string name, IOptionsMonitor<ClusterCacheOptions> options, StoreTier? store = null)
    {
        Options = options.Get(name);
        Store = store;
        Description = new CacheDescription
        {
            Name = name,
            PartitionCount = Options.Partitions,
            CapacityUnit = Options.CapacityUnit,
            MaxValueBytes = Options.MaxValueBytes,
            HasStore = store is not null,
        };
    }

    public string Name => Description.Name;

    public CacheDescription Description { get; }

    public ClusterCacheOptions Options { get; }

    public StoreTier? Store { get; }

    /// <summary>The capacity, given an operator's last resize; null if only the silos' memory limits bound the cache.</summary>
    public long? CapacityUnder(Resize? resize) =>
        Options.FillsMemory && resize?.Configured != Options.Capacity ? null : Resize.Apply(resize, Options.Capacity);
}
