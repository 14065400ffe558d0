namespace Orleans.AdaptiveCache;

/// <summary>The state of one partition. Its counters move with it from silo to silo, and start again if it is lost.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.partition-statistics")]
public sealed record PartitionStatistics
{
    /// <summary>Its position among the partitions.</summary>
    [Id(0)]
    public int Index { get; init; }

    /// <summary>The address of the silo that holds it.</summary>
    [Id(1)]
    public required string Silo { get; init; }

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

    /// <summary>Their total weight, in the capacity unit.</summary>
    [Id(7)]
    public long Weight { get; init; }

    /// <summary>The most weight allowed.</summary>
    [Id(8)]
    public long Capacity { get; init; }

    /// <summary>The memory that they take, bookkeeping included.</summary>
    [Id(9)]
    public long MemoryBytes { get; init; }

    /// <summary>The policy that it evicts by.</summary>
    [Id(10)]
    public required string ActivePolicy { get; init; }

    /// <summary>The active policy's own figures. Empty when the whole cache's statistics were asked for.</summary>
    [Id(11)]
    public IReadOnlyDictionary<string, double> PolicyStatistics { get; init; } = new Dictionary<string, double>();

    /// <summary>The address of another silo that has a current copy; null if none has, so that a crash would lose its entries.</summary>
    [Id(12)]
    public string? BackupSilo { get; init; }

    /// <summary>Hits as a share of hits and misses, from 0 to 1.</summary>
    public double HitRate => Hits + Misses == 0 ? 0 : (double)Hits / (Hits + Misses);
}
