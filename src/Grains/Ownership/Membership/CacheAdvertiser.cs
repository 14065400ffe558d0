using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Metadata;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>Lists this silo's caches in its grain manifest, which Orleans gives to every other silo.</summary>
internal sealed class CacheAdvertiser(IEnumerable<CacheSettings> caches, IOptions<CacheSiloOptions> options) : IGrainPropertiesProvider
{
    private const string Property = "adaptive-cache.caches";
    private static readonly GrainType Catalog = GrainType.Create(CacheAddresses.CatalogType);

    public static Advertisement[] Read(GrainManifest manifest) =>
        manifest.Grains.TryGetValue(Catalog, out var grain) && grain.Properties.TryGetValue(Property, out var json)
            ? JsonSerializer.Deserialize(json, AdvertisementJson.Default.AdvertisementArray)!
            : [];

    public void Populate(Type grainClass, GrainType grainType, Dictionary<string, string> properties)
    {
        if (grainType.Equals(Catalog))
        {
            Advertisement[] advertisements = [.. caches.Select(cache => Advertisement.Of(cache, options.Value.MachineName))];
            properties[Property] = JsonSerializer.Serialize(advertisements, AdvertisementJson.Default.AdvertisementArray);
        }
    }
}

/// <summary>A cache as one silo has configured it.</summary>
/// <param name="Cache">The cache.</param>
/// <param name="HasLocalStore">Whether its store belongs to one machine.</param>
/// <param name="Protocol">The version of the protocol between silos; release 1.0 gives none.</param>
/// <param name="Backups">How many copies it wants of its partitions. A silo keeps copies only if it wants some.</param>
/// <param name="Machine">Where it runs, if its IP address does not say.</param>
internal sealed record Advertisement(CacheDescription Cache, bool HasLocalStore, int Protocol = 1, int Backups = 0, string? Machine = null)
{
    /// <summary>It adds <c>Testify</c>, copies, and pulls that can be repeated and take the store's queue along.</summary>
    public const int CurrentProtocol = 2;

    public static Advertisement Of(CacheSettings cache, string? machine) =>
        new(cache.Description, cache.Store is { IsShared: false }, CurrentProtocol, cache.Options.Backups, machine);

    /// <summary>Returns why this silo cannot share the cache with another, and what to do about it; or null.</summary>
    public string? FindConflict(Advertisement other, SiloAddress silo)
    {
        if (HasLocalStore || other.HasLocalStore)
        {
            return $"Cache '{Cache.Name}' has a disk store, which belongs to one machine, but silo {silo} hosts it too. "
                + "Run one silo, or use a shared store such as redis.";
        }

        if (Cache.PartitionCount != other.Cache.PartitionCount)
        {
            return $"Cache '{Cache.Name}' has {Cache.PartitionCount} partitions here but {other.Cache.PartitionCount} on silo {silo}. "
                + $"Set PartitionCount to {other.Cache.PartitionCount} (its default follows Capacity), or stop every silo before "
                + "changing it; a durable store keeps its entries.";
        }

        if (Cache.CapacityUnit != other.Cache.CapacityUnit || Cache.HasStore != other.Cache.HasStore)
        {
            return $"Cache '{Cache.Name}' differs from silo {silo} in its CapacityUnit or in having a store. "
                + "Use the same settings, or stop every silo before changing them.";
        }

        return null;
    }
}

[JsonSerializable(typeof(Advertisement[]))]
internal sealed partial class AdvertisementJson : JsonSerializerContext;
