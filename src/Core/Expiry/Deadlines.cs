using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Expiry;

/// <summary>The times that govern one entry, on the <see cref="CacheClock"/>. <see cref="long.MaxValue"/> is "never".</summary>
internal struct Deadlines
{
    public long ExpiresAt;

    /// <summary>How far reads can push <see cref="ExpiresAt"/>.</summary>
    public long Limit;

    /// <summary>The duration that each read grants, or zero.</summary>
    public long Sliding;

    public long RefreshAt;

    public static Deadlines Never => At(long.MaxValue);

    public readonly bool IsNever => ExpiresAt == long.MaxValue;

    /// <summary>Whether <see cref="ExpiresAt"/> says it all.</summary>
    public readonly bool IsFixed => Sliding == 0 && Limit == ExpiresAt && RefreshAt == long.MaxValue;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Deadlines At(long expiresAt) => new() { ExpiresAt = expiresAt, Limit = expiresAt, RefreshAt = long.MaxValue };

    public static Deadlines From(Lifetime lifetime, long now) => new()
    {
        ExpiresAt = Math.Min(After(now, lifetime.Remaining ?? lifetime.Sliding), After(now, lifetime.Limit)),
        Limit = After(now, lifetime.Limit ?? (lifetime.Sliding is null ? lifetime.Remaining : null)),
        Sliding = lifetime.Sliding?.Ticks ?? 0,
        RefreshAt = long.MaxValue,
    };

    public readonly Lifetime ToLifetime(long now) =>
        new(Until(now, ExpiresAt), Sliding == 0 ? null : new TimeSpan(Sliding), Until(now, Limit));

    private static long After(long now, TimeSpan? duration) => duration is { } known ? CacheClock.Add(now, known.Ticks) : long.MaxValue;

    private static TimeSpan? Until(long now, long time) => time == long.MaxValue ? null : new TimeSpan(time - now);
}
