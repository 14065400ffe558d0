using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Expiry;

/// <summary>Turns the expiration that a caller asks for into deadlines, by the cache's default, jitter and refresh settings.</summary>
internal sealed class ExpiryRules(CacheClock clock, Expiration fallback, double jitter, double? refreshAhead, int? seed)
{
    private readonly Expiration _fallback = fallback;
    private readonly bool _hasFallback = !fallback.IsDefault;
    private readonly bool _keepsLifetimes = jitter == 0 && refreshAhead is null;
    private long _draws = seed ?? Random.Shared.NextInt64();

    /// <param name="asked">What the caller gave.</param>
    /// <param name="now">The time from which the deadlines count; zero if there was no need to read the clock.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Deadlines Resolve(in Expiration asked, out long now)
    {
        var isDefault = asked.IsDefault;
        if (isDefault && !_hasFallback)
        {
            now = 0;
            return Deadlines.Never;
        }

        now = clock.Now;
        ref readonly var expiration = ref isDefault ? ref _fallback : ref asked;
        if (_keepsLifetimes && expiration is { TimeToLive: { } timeToLive, ExpiresAt: null, Sliding: null })
        {
            return Deadlines.At(CacheClock.Add(now, timeToLive.Ticks));
        }

        return Compute(expiration, now);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Deadlines Compute(in Expiration expiration, long now)
    {
        var shortened = expiration.Shorten(jitter == 0 ? 1 : 1 - (jitter * NextFraction()));
        var limit = shortened.GetLimit(clock.Provider);
        var deadlines = Deadlines.From(new Lifetime(null, shortened.Sliding, limit), now);
        if (refreshAhead is { } refreshShare && limit is { } lifetime)
        {
            deadlines.RefreshAt = CacheClock.Add(now, (long)(lifetime.Ticks * refreshShare));
        }

        return deadlines;
    }

    // Multiples of the golden ratio spread more evenly than random numbers, and need no lock.
    private double NextFraction() => (((ulong)Interlocked.Increment(ref _draws) * 0x9E37_79B9_7F4A_7C15) >> 11) / (double)(1L << 53);
}
