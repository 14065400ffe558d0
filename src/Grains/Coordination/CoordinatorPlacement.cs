using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Metadata;
using Orleans.Runtime.Placement;

namespace Orleans.AdaptiveCache.Coordination;

/// <summary>
/// Puts a coordinator on a silo that hosts its cache. It is not an attribute on the grain, because a silo that has added no
/// cache could then not call it.
/// </summary>
internal sealed class CoordinatorPlacement : PlacementStrategy, IPlacementStrategyResolver
{
    public bool TryResolvePlacementStrategy(
        GrainType grainType, GrainProperties? properties, [MaybeNullWhen(false)] out PlacementStrategy result)
    {
        result = grainType.ToString() == CacheAddresses.CoordinatorType ? this : null;
        return result is not null;
    }
}

internal sealed class CoordinatorPlacementDirector(Topology topology) : IPlacementDirector
{
    public Task<SiloAddress> OnAddActivation(PlacementStrategy strategy, PlacementTarget target, IPlacementContext context)
    {
        var compatible = context.GetCompatibleSilos(target);
        var owner = topology.ViewOf(target.GrainIdentity.Key.ToString())?.OwnerOf(0);
        return Task.FromResult(owner is not null && compatible.Contains(owner) ? owner : compatible[0]);
    }
}
