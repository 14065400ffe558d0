namespace Orleans.AdaptiveCache.Policies.Chameleon;

/// <summary>What an access found.</summary>
internal enum AccessOutcome
{
    Hit,
    FirstSeen,

    /// <summary>A ghost that left fewer accesses ago than the cache has entries: recency would have kept it.</summary>
    RecentGhost,

    /// <summary>Any other ghost.</summary>
    Ghost,
}
