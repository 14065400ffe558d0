namespace Orleans.AdaptiveCache;

/// <summary>The fixed facts of a named cache.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.description")]
public sealed record CacheDescription
{
    /// <summary>The name of a cache that was registered without one.</summary>
    public const string DefaultName = "default";

    /// <summary>The cache name.</summary>
    [Id(0)]
    public required string Name { get; init; }

    /// <summary>How many partitions share the keys.</summary>
    [Id(1)]
    public int PartitionCount { get; init; }

    /// <summary>What capacity and weight are counted in.</summary>
    [Id(2)]
    public CapacityUnit CapacityUnit { get; init; }

    /// <summary>The length of the longest value that the cache accepts.</summary>
    [Id(3)]
    public int MaxValueBytes { get; init; }

    /// <summary>Whether there is a durable store behind the partitions.</summary>
    [Id(4)]
    public bool HasStore { get; init; }
}
