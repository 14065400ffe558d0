namespace Orleans.AdaptiveCache.Stores;

/// <summary>An entry on its way to or from the store. Its arrays are shared, never changed.</summary>
/// <param name="Value">The value's bytes, uncompressed.</param>
/// <param name="Version">The entry's version, which the tier only carries.</param>
/// <param name="Tags">The entry's tags.</param>
/// <param name="ExpiresAt">When the entry expires if nobody reads it.</param>
/// <param name="Sliding">How far a read moves <paramref name="ExpiresAt"/> ahead.</param>
/// <param name="Limit">When the entry expires however often it is read.</param>
internal sealed record StoredEntry(
    byte[] Value, long Version, string[] Tags, DateTimeOffset? ExpiresAt = null, TimeSpan? Sliding = null, DateTimeOffset? Limit = null)
{
    public static StoredEntry Create(byte[] value, long version, string[] tags, Lifetime lifetime, TimeProvider time)
    {
        if (lifetime is { Remaining: null, Sliding: null, Limit: null })
        {
            return new(value, version, tags);
        }

        var now = time.GetUtcNow();
        return new(value, version, tags, After(now, lifetime.Remaining ?? lifetime.Sliding), lifetime.Sliding, After(now, lifetime.Limit));
    }

    /// <summary>Adds a duration to a time. A sum beyond the calendar's end is null: never.</summary>
    public static DateTimeOffset? After(DateTimeOffset now, TimeSpan? duration) =>
        duration < DateTimeOffset.MaxValue - now ? now + (duration > TimeSpan.Zero ? duration : TimeSpan.Zero) : null;

    public bool IsExpiredAt(DateTimeOffset now) => ExpiresAt <= now || Limit <= now;

    public Lifetime LifetimeAt(DateTimeOffset now) => new(ExpiresAt - now, Sliding, Limit - now);

    /// <summary>Returns the entry as a read at this time leaves it.</summary>
    public StoredEntry RenewedAt(DateTimeOffset now) =>
        Sliding is null ? this : this with { ExpiresAt = Earlier(After(now, Sliding), Limit) };

    internal static DateTimeOffset? Earlier(DateTimeOffset? first, DateTimeOffset? second) =>
        first is null || second < first ? second : first;
}
