namespace Orleans.AdaptiveCache;

/// <summary>One silo's share of a cache. Counters are of the work that this silo has done since it started.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.silo-statistics")]
public sealed record SiloStatistics
{
    /// <summary>Its address.</summary>
    [Id(0)]
    public required string Silo { get; init; }

    /// <summary>How many partitions it holds.</summary>
    [Id(1)]
    public int PartitionCount { get; init; }

    /// <summary>Reads that found a value in memory.</summary>
    [Id(2)]
    public long Hits { get; init; }

    /// <summary>Reads that did not, whether or not the durable store had it.</summary>
    [Id(3)]
    public long Misses { get; init; }

    /// <summary>Entries removed to make room.</summary>
    [Id(4)]
    public long Evictions { get; init; }

    /// <summary>Entries removed because their time was up.</summary>
    [Id(5)]
    public long Expirations { get; init; }

    /// <summary>Entries in memory.</summary>
    [Id(6)]
    public long Count { get; init; }

    /// <summary>The memory that they take, bookkeeping and <see cref="BackupBytes"/> included.</summary>
    [Id(7)]
    public long MemoryBytes { get; init; }

    /// <summary>The memory that the silo allows all its caches together.</summary>
    [Id(8)]
    public long MemoryLimit { get; init; }

    /// <summary>The sum of the costs of its hits, which the coordinator adds up.</summary>
    [Id(9)]
    internal TimeSpan LoadTimeSaved { get; init; }

    /// <summary>How many copies of other silos' partitions it keeps.</summary>
    [Id(10)]
    public int BackupCount { get; init; }

    /// <summary>The memory that those copies take.</summary>
    [Id(11)]
    public long BackupBytes { get; init; }

    /// <summary>Hits as a share of hits and misses, from 0 to 1.</summary>
    public double HitRate => Hits + Misses == 0 ? 0 : (double)Hits / (Hits + Misses);
}
