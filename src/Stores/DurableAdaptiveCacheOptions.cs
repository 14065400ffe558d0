namespace Orleans.AdaptiveCache;

/// <summary>The settings of a <see cref="DurableAdaptiveCache{TValue}"/>: named options, by cache name.</summary>
/// <typeparam name="TValue">The type of the values.</typeparam>
public sealed class DurableAdaptiveCacheOptions<TValue>
{
    /// <summary>
    /// Gets or sets the most entries to hold in memory or, with a <see cref="Weigher"/>, the most that they may weigh. The default is
    /// 10,000.
    /// </summary>
    public long Capacity { get; set; } = 10_000;

    /// <summary>Gets or sets what weighs an entry when it enters memory. It must not call the cache.</summary>
    public Func<string, TValue, int>? Weigher { get; set; }

    /// <summary>Gets or sets the expiration of entries that are set without one. By default they never expire.</summary>
    public Expiration Expiration { get; set; }

    /// <summary>Gets or sets the largest share, from 0 to below 1, by which each lifetime is shortened at random.</summary>
    public double ExpirationJitter { get; set; }

    /// <summary>Gets or sets whether a null from a loader is cached. It is by default.</summary>
    public bool CacheNulls { get; set; } = true;

    /// <summary>Gets or sets how the eviction policy of the memory tier is chosen.</summary>
    public AdaptationOptions Adaptation { get; set; } = new();

    /// <summary>Gets or sets what stores values other than strings and byte arrays. A value that it cannot read is a miss.</summary>
    public ICacheSerializer Serializer { get; set; } = new JsonCacheSerializer();

    internal AdaptiveCacheOptions<string, TValue> ForMemory(string name) => new()
    {
        Name = name,
        Capacity = Capacity,
        Weigher = Weigher,
        Expiration = Expiration,
        ExpirationJitter = ExpirationJitter,
        Adaptation = Adaptation,
    };
}
