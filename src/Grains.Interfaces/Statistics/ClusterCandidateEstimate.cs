namespace Orleans.AdaptiveCache;

/// <summary>How a candidate policy is doing in the race.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.candidate-statistics")]
public sealed record ClusterCandidateEstimate
{
    /// <summary>The policy.</summary>
    [Id(0)]
    public required string Policy { get; init; }

    /// <summary>Its estimated recent hit rate, from 0 to 1.</summary>
    [Id(1)]
    public double HitRate { get; init; }

    /// <summary>The chance that no other candidate is better, from 0 to 1.</summary>
    [Id(2)]
    public double ChanceOfBeingBest { get; init; }
}
