namespace Orleans.AdaptiveCache.Policies.Chameleon;

/// <summary>What was measured over one interval, and what Chameleon makes of it.</summary>
/// <param name="HitRate">Hits over accesses.</param>
/// <param name="GhostUtility">The share of misses that found a ghost.</param>
/// <param name="RecentGhostUtility">The share of misses whose ghost had only just left.</param>
/// <param name="FirstSeenShare">The share of accesses that found neither an entry nor a ghost.</param>
/// <param name="VarianceRatio">The accesses to the most used key over the mean for a key.</param>
internal readonly record struct WorkloadTraits(
    double HitRate, double GhostUtility, double RecentGhostUtility, double FirstSeenShare, double VarianceRatio)
{
    /// <summary>Above this the cache holds the right entries.</summary>
    public const double GoodHitRate = 0.4;

    public static (ChameleonMode Mode, double WindowShare) Undecided => (ChameleonMode.Mixed, 0.1);

    /// <summary>In a loop a challenger is one ahead merely because its turn came first, so that use does not count.</summary>
    public int AdmissionMargin => IsLoop ? 1 : 0;

    /// <summary>Ties are refused when ghosts are noise, and in a loop, where every key returns anyway.</summary>
    public bool FavorsReturningKeys => GhostUtility >= 0.02 && !IsLoop;

    /// <summary>Many of the keys that were turned away come back, so newcomers deserve more credit.</summary>
    public bool FavorsNewKeys => GhostUtility > 0.15 && !IsFlat;

    private bool IsFlat => VarianceRatio < 5;

    private bool IsLoop => GhostUtility > 0.12 && IsFlat;

    public (ChameleonMode Mode, double WindowShare) ChooseMode() => this switch
    {
        // The strategy is failing. Older ghosts do not count here: in a loop, recency would fail too, and for ever.
        { RecentGhostUtility: > 0.2, HitRate: < 0.05 } => (ChameleonMode.Recency, 0.33),
        { IsLoop: true } => (ChameleonMode.Scan, 0.01),
        { VarianceRatio: > 15 } => (ChameleonMode.Frequency, 0.01),
        { HitRate: < 0.2 } => (ChameleonMode.Scan, 0.01),
        { FirstSeenShare: < 0.3 } => (ChameleonMode.Recency, 0.2),
        { HitRate: > GoodHitRate } => (ChameleonMode.Frequency, 0.05),
        _ => Undecided,
    };
}
