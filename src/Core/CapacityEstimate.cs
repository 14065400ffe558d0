namespace Orleans.AdaptiveCache;

/// <summary>How the cache would have done at another capacity.</summary>
/// <param name="CapacityFactor">That capacity as a multiple of the present one.</param>
/// <param name="HitRate">The estimated hit rate, from 0 to 1.</param>
public sealed record CapacityEstimate(double CapacityFactor, double HitRate);
