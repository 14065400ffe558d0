namespace Orleans.AdaptiveCache;

/// <summary>When an entry expires. Of the parts that are set, the earliest wins; with none set, the cache's default applies.</summary>
/// <remarks><see cref="TimeSpan.MaxValue"/> and <see cref="DateTimeOffset.MaxValue"/> mean never.</remarks>
public readonly record struct Expiration
{
    /// <summary>Gets an expiration that never comes, whatever the cache's default.</summary>
    public static Expiration Never => After(TimeSpan.MaxValue);

    /// <summary>Gets the time from the write until the entry expires. Zero or less means that it already has.</summary>
    public TimeSpan? TimeToLive { get; init; }

    /// <summary>Gets the moment at which the entry expires. It is compared with the wall clock once, at the write.</summary>
    public DateTimeOffset? ExpiresAt { get; init; }

    /// <summary>Gets how long the entry lasts without being read.</summary>
    /// <exception cref="ArgumentOutOfRangeException">The value is zero or less.</exception>
    public TimeSpan? Sliding
    {
        get;
        init => field = value <= TimeSpan.Zero
            ? throw new ArgumentOutOfRangeException(nameof(Sliding), value, "A sliding expiration must be positive.")
            : value;
    }

    internal bool IsDefault => TimeToLive is null && ExpiresAt is null && Sliding is null;

    /// <summary>Creates an expiration that comes a fixed time after the write.</summary>
    /// <param name="timeToLive">The time from the write until the entry expires.</param>
    /// <returns>The expiration.</returns>
    public static Expiration After(TimeSpan timeToLive) => new() { TimeToLive = timeToLive };

    /// <summary>Cuts the durations to a share of their length, as jitter does. One that means never is left out.</summary>
    internal Expiration Shorten(double share) =>
        this with { TimeToLive = Shorten(TimeToLive, share), Sliding = Shorten(Sliding, share) };

    /// <summary>The time until the earlier of the two absolute expiries, if there is one.</summary>
    internal TimeSpan? GetLimit(TimeProvider time)
    {
        if (ExpiresAt is not { } at || at == DateTimeOffset.MaxValue)
        {
            return TimeToLive;
        }

        var untilThen = at - time.GetUtcNow();
        return TimeToLive < untilThen ? TimeToLive : untilThen;
    }

    private static TimeSpan? Shorten(TimeSpan? duration, double share)
    {
        if (duration is not { } known || known == TimeSpan.MaxValue)
        {
            return null;
        }

        return share == 1 || known <= TimeSpan.Zero ? known : new TimeSpan(Math.Max(1, (long)(known.Ticks * share)));
    }
}
