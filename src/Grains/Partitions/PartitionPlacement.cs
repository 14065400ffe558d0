using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Metadata;
using Orleans.Runtime.Placement;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Activates a partition's grain on the silo where a call enters, outside the grain directory.</summary>
/// <remarks>
/// That is what a stateless worker does, and what the grain is to silos that have added no cache and so lack this class. But Orleans'
/// management grain leaves stateless workers out of its detailed statistics, and they cannot be kept active.
/// </remarks>
internal sealed class PartitionPlacement : PlacementStrategy, IPlacementStrategyResolver, IPlacementDirector
{
    private static readonly GrainType Partition = GrainType.Create(CacheAddresses.PartitionType);

    public override bool IsUsingGrainDirectory => false;

    public bool TryResolvePlacementStrategy(
        GrainType grainType, GrainProperties? properties, [MaybeNullWhen(false)] out PlacementStrategy result)
    {
        result = grainType.Equals(Partition) ? this : null;
        return result is not null;
    }

    public Task<SiloAddress> OnAddActivation(PlacementStrategy strategy, PlacementTarget target, IPlacementContext context)
    {
        var compatible = context.GetCompatibleSilos(target);
        var isLocal = !context.LocalSiloStatus.IsTerminating() && compatible.Contains(context.LocalSilo);
        return Task.FromResult(isLocal ? context.LocalSilo : compatible[Random.Shared.Next(compatible.Length)]);
    }
}
