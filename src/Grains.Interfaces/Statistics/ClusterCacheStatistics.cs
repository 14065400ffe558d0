namespace Orleans.AdaptiveCache;

/// <summary>The state of a whole cache. Counters include the silos that the coordinator has seen leave.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.statistics")]
public sealed record ClusterCacheStatistics
{
    /// <summary>The cache name.</summary>
    [Id(0)]
    public required string CacheName { get; init; }

    /// <summary>Reads that found a value in memory.</summary>
    [Id(1)]
    public long Hits { get; init; }

    /// <summary>Reads that did not, whether or not the durable store had it.</summary>
    [Id(2)]
    public long Misses { get; init; }

    /// <summary>Entries removed to make room.</summary>
    [Id(3)]
    public long Evictions { get; init; }

    /// <summary>Entries removed because their time was up.</summary>
    [Id(4)]
    public long Expirations { get; init; }

    /// <summary>Entries in memory.</summary>
    [Id(5)]
    public long Count { get; init; }

    /// <summary>Their total weight, in the capacity unit.</summary>
    [Id(6)]
    public long Weight { get; init; }

    /// <summary>The most weight allowed.</summary>
    [Id(7)]
    public long Capacity { get; init; }

    /// <summary>The memory that they take, bookkeeping included.</summary>
    [Id(8)]
    public long MemoryBytes { get; init; }

    /// <summary>What capacity and weight are counted in.</summary>
    [Id(9)]
    public CapacityUnit CapacityUnit { get; init; }

    /// <summary>The policy that the partitions evict by.</summary>
    [Id(10)]
    public required string ActivePolicy { get; init; }

    /// <summary>The policy that is pinned, if any.</summary>
    [Id(11)]
    public string? PinnedPolicy { get; init; }

    /// <summary>Whether the cache measures its candidates without switching.</summary>
    [Id(12)]
    public bool ObserveOnly { get; init; }

    /// <summary>How many switches there have been.</summary>
    [Id(13)]
    public long SwitchCount { get; init; }

    /// <summary>An estimate of the misses that LRU would have had and this cache did not.</summary>
    [Id(14)]
    public long MissesSavedAgainstLru { get; init; }

    /// <summary>The policies in the race.</summary>
    [Id(15)]
    public IReadOnlyList<ClusterCandidateEstimate> Candidates { get; init; } = [];

    /// <summary>The latest switches, oldest first.</summary>
    [Id(16)]
    public IReadOnlyList<ClusterPolicySwitch> RecentSwitches { get; init; } = [];

    /// <summary>The hit rates that other capacities would get.</summary>
    [Id(17)]
    public IReadOnlyList<ClusterCapacityEstimate> CapacityEstimates { get; init; } = [];

    /// <summary>The partitions of the silos that answered, by index.</summary>
    [Id(18)]
    public IReadOnlyList<PartitionStatistics> Partitions { get; init; } = [];

    /// <summary>The silos that answered.</summary>
    [Id(19)]
    public IReadOnlyList<SiloStatistics> Silos { get; init; } = [];

    /// <summary>The time that the hits would have taken to load; null unless the cache's objective is load time.</summary>
    [Id(20)]
    public TimeSpan? LoadTimeSaved { get; init; }

    /// <summary>How many copies each partition should have. <see cref="PartitionStatistics.BackupSilo"/> says which have one.</summary>
    [Id(21)]
    public int Backups { get; init; }

    /// <summary>Hits as a share of hits and misses, from 0 to 1.</summary>
    public double HitRate => Hits + Misses == 0 ? 0 : (double)Hits / (Hits + Misses);
}
