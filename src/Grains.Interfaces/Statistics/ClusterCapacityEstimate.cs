namespace Orleans.AdaptiveCache;

/// <summary>The hit rate that the cache would get at another capacity.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.capacity-statistics")]
public sealed record ClusterCapacityEstimate
{
    /// <summary>That capacity, as a multiple of the present one.</summary>
    [Id(0)]
    public double CapacityFactor { get; init; }

    /// <summary>The estimated hit rate, from 0 to 1.</summary>
    [Id(1)]
    public double HitRate { get; init; }
}
