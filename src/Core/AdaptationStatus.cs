namespace Orleans.AdaptiveCache;

/// <summary>Which policy a cache uses, why, and what the alternatives would give.</summary>
public sealed record AdaptationStatus
{
    /// <summary>Gets the name of the policy in use.</summary>
    public required string ActivePolicy { get; init; }

    /// <summary>Gets the name of the pinned policy, or null when none is pinned.</summary>
    public string? PinnedPolicy { get; init; }

    /// <summary>Gets whether the race only gathers estimates and never switches.</summary>
    public bool ObserveOnly { get; init; }

    /// <summary>Gets the number of switches so far.</summary>
    public long SwitchCount { get; init; }

    /// <summary>Gets how each candidate has done lately. Empty under a fixed policy.</summary>
    public IReadOnlyList<CandidateEstimate> Candidates { get; init; } = [];

    /// <summary>Gets the last 32 switches, oldest first.</summary>
    public IReadOnlyList<PolicySwitch> RecentSwitches { get; init; } = [];

    /// <summary>Gets the long-run hit rate at half, once, twice and four times the capacity.</summary>
    /// <remarks>
    /// Empty under a fixed policy, before any miss, and without <see cref="AdaptiveCacheOptions{TKey, TValue}.EstimateCapacities"/>.
    /// </remarks>
    public IReadOnlyList<CapacityEstimate> CapacityEstimates { get; init; } = [];

    /// <summary>Gets an estimate of how many more misses LRU would have had. Zero when <c>lru</c> is not a candidate.</summary>
    public long MissesSavedAgainstLru { get; init; }
}
