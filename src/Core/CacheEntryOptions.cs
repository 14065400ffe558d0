namespace Orleans.AdaptiveCache;

/// <summary>The expiration, tags, cost and durability of an entry. An <see cref="AdaptiveCache.Expiration"/> converts to it.</summary>
public readonly record struct CacheEntryOptions
{
    /// <summary>Gets when the entry expires; by default, as the cache's or the client's options say.</summary>
    public Expiration Expiration { get; init; }

    /// <summary>Gets the tags by which the entry can be removed. They are case-sensitive and none is special.</summary>
    public IReadOnlyList<string>? Tags { get; init; }

    /// <summary>Gets whether the call returns before the durable store has the write; by default, as the cache is set up.</summary>
    public bool? WriteBehind { get; init; }

    /// <summary>Gets how long the value takes to load, for a cache whose objective is <see cref="CacheObjective.LoadTime"/>.</summary>
    /// <exception cref="ArgumentOutOfRangeException">The value is negative.</exception>
    public TimeSpan? Cost
    {
        get;
        init => field = value < TimeSpan.Zero
            ? throw new ArgumentOutOfRangeException(nameof(Cost), value, "A cost cannot be negative.")
            : value;
    }

    /// <summary>Creates options that have only an expiration.</summary>
    /// <param name="expiration">When the entry expires.</param>
    public static implicit operator CacheEntryOptions(Expiration expiration) => new() { Expiration = expiration };

    /// <summary>For options that are read after their caller may have changed its list of tags.</summary>
    internal CacheEntryOptions WithCopiedTags() => Tags is null ? this : this with { Tags = Tags.ToArray() };
}
