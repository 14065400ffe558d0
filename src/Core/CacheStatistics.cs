namespace Orleans.AdaptiveCache;

/// <summary>A snapshot of a cache's counters and size.</summary>
public readonly record struct CacheStatistics
{
    /// <summary>Gets the number of reads that found a value.</summary>
    public long Hits { get; init; }

    /// <summary>Gets the number of reads that found none.</summary>
    public long Misses { get; init; }

    /// <summary>Gets the number of entries that left to make room.</summary>
    public long Evictions { get; init; }

    /// <summary>Gets the number of entries that left because their time was up.</summary>
    public long Expirations { get; init; }

    /// <summary>Gets the sum of the costs of all hits. Zero unless the objective is <see cref="CacheObjective.LoadTime"/>.</summary>
    public TimeSpan LoadTimeSaved { get; init; }

    /// <summary>Gets the number of entries.</summary>
    public long Count { get; init; }

    /// <summary>Gets the total weight of the entries.</summary>
    public long Weight { get; init; }

    /// <summary>Gets the most that the entries may weigh.</summary>
    public long Capacity { get; init; }

    /// <summary>Gets the share of reads that were hits, from 0 to 1; 0 before the first read.</summary>
    public double HitRate => Hits == 0 ? 0 : (double)Hits / (Hits + Misses);
}
