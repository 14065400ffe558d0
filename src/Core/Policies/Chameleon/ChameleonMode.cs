namespace Orleans.AdaptiveCache.Policies.Chameleon;

/// <summary>The kind of workload that Chameleon believes it sees. The numbers appear in its statistics.</summary>
internal enum ChameleonMode
{
    Mixed = 0,
    Recency = 1,
    Frequency = 2,
    Scan = 3,
}
