using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>What a key holds at one moment: an entry and the rest of its life, or nothing.</summary>
internal readonly record struct Resident(CacheEntry? Entry, Lifetime Lifetime)
{
    /// <summary>Whether there is an entry that has not expired. One that has may be kept for callers whose loader fails.</summary>
    public bool IsFresh => Entry is not null && (Lifetime.Limit is null || FreshFor > TimeSpan.Zero);

    public bool IsDueForRefresh => Entry!.RefreshWithin > TimeSpan.Zero && FreshFor <= Entry.RefreshWithin;

    /// <summary>The time until its absolute expiration.</summary>
    public TimeSpan? FreshFor => Lifetime.Limit - Entry!.StaleFor;

    /// <summary>The time until it expires if nobody reads it.</summary>
    public TimeSpan? TimeToLive => Lifetime.Remaining is null ? null : Earlier(Lifetime.Remaining, FreshFor);

    /// <summary>The entry for a write, or nothing if it is already expired.</summary>
    public static Resident ForWrite(in CacheOperation write, long version, TimeProvider time)
    {
        if (write.Options is not { } options)
        {
            return new Resident(new CacheEntry(write.Value!, version), default);
        }

        var limit = new Expiration { TimeToLive = OrNever(options.TimeToLive), ExpiresAt = options.ExpiresAt }.GetLimit(time);
        if (limit <= TimeSpan.Zero)
        {
            return default;
        }

        var (sliding, staleFor) = (OrNever(options.Sliding), TimeSpan.Zero);
        if (limit is { } fresh && options.StaleFor > TimeSpan.Zero)
        {
            // Halved to stay clear of the engine's "never".
            staleFor = Earlier(options.StaleFor, (TimeSpan.MaxValue - fresh) / 2)!.Value;
            limit = fresh + staleFor;
        }

        string[] tags = options.Tags is { Count: > 0 } given ? [.. given.Distinct()] : [];
        var entry = CacheEntry.Create(write.Key!, write.Value!, version, tags, staleFor, limit is null ? default : options.RefreshWithin);
        return new Resident(entry, new Lifetime(Earlier(sliding, limit), sliding, limit));
    }

    public static TimeSpan? Earlier(TimeSpan? first, TimeSpan? second) => first is null || second < first ? second : first;

    public CacheResult ToResult(ResultStatus status, bool withValue) => new(status)
    {
        Value = withValue ? Entry!.Value : null,
        Version = Entry!.Version,
        TimeToLive = TimeToLive is { } left ? new TimeSpan(Math.Max(1, left.Ticks)) : TimeSpan.Zero,
        IsSliding = Lifetime.Sliding is not null,
    };

    private static TimeSpan? OrNever(TimeSpan? duration) => duration == TimeSpan.MaxValue ? null : duration;
}
