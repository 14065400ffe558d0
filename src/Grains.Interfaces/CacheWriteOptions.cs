namespace Orleans.AdaptiveCache;

/// <summary>
/// The expiration, tags and durability of a write. Of several expirations the earliest applies; the largest value of each means never.
/// </summary>
[GenerateSerializer, Alias("adaptive-cache.write-options")]
public sealed record CacheWriteOptions
{
    /// <summary>Expires the entry this long after the write. Must be positive.</summary>
    [Id(0)]
    public TimeSpan? TimeToLive { get; init; }

    /// <summary>Expires the entry at this time, by the silo's clock. A time in the past removes the old value and stores nothing.</summary>
    [Id(1)]
    public DateTimeOffset? ExpiresAt { get; init; }

    /// <summary>Expires the entry once it has not been read for this long. Must be positive.</summary>
    [Id(2)]
    public TimeSpan? Sliding { get; init; }

    /// <summary>Tags by which the entry can be removed. They are case-sensitive and none is special.</summary>
    [Id(3)]
    public IReadOnlyList<string>? Tags { get; init; }

    /// <summary>True to return before the durable store has the write, false to wait for it, null for the cache's setting.</summary>
    [Id(4)]
    public bool? WriteBehind { get; init; }

    /// <summary>How long a miss of this entry would take to load. Only a cache whose objective is load time uses it.</summary>
    [Id(7)]
    public TimeSpan? Cost { get; init; }

    /// <summary>Keeps the value in memory this long past its absolute expiration, where only <c>GetOrLease</c> sees it.</summary>
    [Id(5)]
    internal TimeSpan StaleFor { get; init; }

    /// <summary>Makes <c>GetOrLease</c> ask for a refresh once the absolute expiration is this near.</summary>
    [Id(6)]
    internal TimeSpan RefreshWithin { get; init; }
}
