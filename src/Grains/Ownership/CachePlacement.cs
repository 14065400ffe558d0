using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Metadata;
using Orleans.Runtime.Placement;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>
/// Puts a partition's grain where its entries are, and a coordinator on a silo that hosts its cache. It is not an attribute
/// on the grains, because a silo that has not added the cache could then not call them.
/// </summary>
internal sealed class CachePlacement : PlacementStrategy, IPlacementStrategyResolver
{
    public bool TryResolvePlacementStrategy(GrainType grainType, GrainProperties? properties, [MaybeNullWhen(false)] out PlacementStrategy result)
    {
        result = grainType.ToString() is CacheAddresses.PartitionType or CacheAddresses.CoordinatorType ? this : null;
        return result is not null;
    }
}

internal sealed class CachePlacementDirector(Topology topology) : IPlacementDirector
{
    public Task<SiloAddress> OnAddActivation(PlacementStrategy strategy, PlacementTarget target, IPlacementContext context)
    {
        var grain = target.GrainIdentity;
        var (cacheName, index) = grain.Type.ToString() == CacheAddresses.PartitionType && grain.TryGetIntegerKey(out var number, out var extension)
            ? (extension, (int)number)
            : (grain.Key.ToString(), 0);
        var compatible = context.GetCompatibleSilos(target);
        var owner = topology.ViewOf(cacheName ?? "")?.OwnerOf(index);
        return Task.FromResult(owner is not null && compatible.Contains(owner) ? owner : compatible[Random.Shared.Next(compatible.Length)]);
    }
}
