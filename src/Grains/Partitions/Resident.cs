using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>What a key holds at one moment: an entry and the rest of its life, or <see cref="Nothing"/>.</summary>
/// <param name="Terms">The entry's version and times.</param>
/// <param name="Now">The moment, on the partition's clock. It is not read for an entry that never expires.</param>
internal readonly record struct Resident(EntryTerms Terms, long Now)
{
    public static Resident Nothing => new(new EntryTerms(Version: 0, ExpiresAt: 0, Limit: 0), Now: 0);

    /// <summary>Where memory has the entry, until memory next changes.</summary>
    public int Slot { get; init; } = SlotIndex.None;

    /// <summary>The value of an entry that only the store has.</summary>
    public byte[]? StoredValue { get; init; }

    /// <summary>The tags of such an entry.</summary>
    public string[]? StoredTags { get; init; }

    /// <summary>Whether the read that found it moved a sliding expiry far enough for the store to be told.</summary>
    public bool WasRenewed { get; init; }

    public bool Exists => Terms.ExpiresAt > Now;

    /// <summary>Whether there is an entry that has not expired. One that has may be kept for callers whose loader fails.</summary>
    public bool IsFresh => Exists && FreshUntil > Now;

    public bool IsDueForRefresh => Terms.RefreshWithin > 0 && FreshUntil - Now <= Terms.RefreshWithin;

    public long Version => Terms.Version;

    /// <summary>The time until its absolute expiration.</summary>
    public TimeSpan? FreshFor => Until(FreshUntil);

    /// <summary>The time until it expires if nobody reads it.</summary>
    public TimeSpan? TimeToLive => Until(Math.Min(Terms.ExpiresAt, FreshUntil));

    /// <summary>Its life in memory, which includes the time for which a stale value is kept.</summary>
    public Lifetime Lifetime => new(Until(Terms.ExpiresAt), Terms.Sliding == 0 ? null : new TimeSpan(Terms.Sliding), Until(Terms.Limit));

    private long FreshUntil => Terms.Limit == EntryTerms.Never ? EntryTerms.Never : Terms.Limit - Terms.StaleFor;

    /// <summary>The entry that a write makes, which does not exist if it is already expired.</summary>
    public static Resident ForWrite(CacheWriteOptions? options, long version, CacheClock clock)
    {
        if (options is null)
        {
            return new Resident(new EntryTerms(version), Now: 0);
        }

        var limit = new Expiration { TimeToLive = OrNever(options.TimeToLive), ExpiresAt = options.ExpiresAt }.GetLimit(clock.Provider);
        if (limit <= TimeSpan.Zero)
        {
            return Nothing;
        }

        var lifetime = new Lifetime(Remaining: null, OrNever(options.Sliding), limit);
        if (limit is not { } fresh)
        {
            return ForLifetime(version, lifetime, clock);
        }

        // Halved to stay clear of "never".
        var staleFor = new TimeSpan(Math.Clamp(options.StaleFor.Ticks, 0, (long.MaxValue - fresh.Ticks) / 2));
        return ForLifetime(version, lifetime with { Limit = fresh + staleFor }, clock, staleFor, options.RefreshWithin);
    }

    /// <summary>An entry that has this much of its life left.</summary>
    public static Resident ForLifetime(
        long version, in Lifetime lifetime, CacheClock clock, TimeSpan staleFor = default, TimeSpan refreshWithin = default)
    {
        var now = clock.Now;
        var limit = After(lifetime.Limit ?? (lifetime.Sliding is null ? lifetime.Remaining : null));
        var expiresAt = Math.Min(After(lifetime.Remaining ?? lifetime.Sliding), limit);
        var terms = new EntryTerms(version, expiresAt, limit, lifetime.Sliding?.Ticks ?? 0, staleFor.Ticks, refreshWithin.Ticks);
        return new Resident(terms, now);

        long After(TimeSpan? duration) => duration is { } known ? CacheClock.Add(now, known.Ticks) : EntryTerms.Never;
    }

    public CacheResult ToResult(ResultStatus status) => new(status)
    {
        Version = Version,
        TimeToLive = TimeToLive is { } left ? new TimeSpan(Math.Max(1, left.Ticks)) : TimeSpan.Zero,
        IsSliding = Terms.Sliding != 0,
    };

    private static TimeSpan? OrNever(TimeSpan? duration) => duration == TimeSpan.MaxValue ? null : duration;

    private TimeSpan? Until(long time) => time == EntryTerms.Never ? null : new TimeSpan(time - Now);
}
