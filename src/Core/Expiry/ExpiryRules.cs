using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Expiry;

/// <summary>Turns the expiration that a caller asks for into deadlines, by the cache's default, jitter and refresh settings.</summary>
internal sealed class ExpiryRules(CacheClock clock, Expiration fallback, double jitter, double? refreshAhead, int? seed)
{
    private readonly bool _hasFallback = !fallback.IsDefault;
    private long _draws = seed ?? Random.Shared.NextInt64();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Deadlines Resolve(in Expiration expiration) =>
        !expiration.IsDefault ? Compute(expiration) : _hasFallback ? Compute(fallback) : Deadlines.Never;

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Deadlines Compute(in Expiration expiration)
    {
        var shortened = expiration.Shorten(jitter == 0 ? 1 : 1 - (jitter * NextFraction()));
        var limit = shortened.GetLimit(clock.Provider);
        var now = clock.Now;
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
