namespace Orleans.AdaptiveCache;

/// <summary>An entry as it was read from a partition.</summary>
[GenerateSerializer, Alias("adaptive-cache.item")]
public sealed class CacheItem
{
    /// <summary>The key.</summary>
    [Id(0)]
    public required string Key { get; init; }

    /// <summary>The value.</summary>
    [Id(1)]
    public required byte[] Value { get; init; }

    /// <summary>A positive number that changes with every write of the key.</summary>
    [Id(2)]
    public long Version { get; init; }

    /// <summary>How long the entry had left unless read again, or null if it does not expire.</summary>
    [Id(3)]
    public TimeSpan? TimeToLive { get; init; }
}
