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

    /// <summary>
    /// Gets or sets the share of an entry's absolute lifetime, such as 0.8, after which a get-or-create returns the value and
    /// reloads it in the background. For an entry that came back from the store, it is a share of what was left then.
    /// </summary>
    public double? RefreshAhead { get; set; }

    /// <summary>Gets or sets for how long memory keeps an expired value, for a get-or-create whose loader fails.</summary>
    public TimeSpan? StaleOnFailure { get; set; }

    /// <summary>Gets or sets what is called, once and never under a lock, for each value that leaves memory.</summary>
    /// <remarks>
    /// It may dispose the value: it never gets an object that is still cached under that key, and the store gives back a new
    /// one. It does not get the value of a set that threw, or a loaded value that could not be stored.
    /// </remarks>
    public Action<string, TValue, RemovalCause>? OnRemoved { get; set; }

    /// <summary>Gets or sets whether a null from a loader is cached. It is by default.</summary>
    public bool CacheNulls { get; set; } = true;

    /// <summary>Gets or sets how the eviction policy of the memory tier is chosen.</summary>
    public AdaptationOptions Adaptation { get; set; } = new();

    /// <summary>Gets or sets what stores values other than strings and byte arrays.</summary>
    public ICacheSerializer Serializer { get; set; } = new JsonCacheSerializer();

    internal AdaptiveCacheOptions<string, TValue> ForMemory(string name) => new()
    {
        Name = name,
        Capacity = Capacity,
        Weigher = Weigher,
        Expiration = Expiration,
        ExpirationJitter = ExpirationJitter,
        RefreshAhead = RefreshAhead,
        StaleOnFailure = StaleOnFailure,
        OnRemoved = OnRemoved,
        Adaptation = Adaptation,
    };
}
