using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Expiry;

/// <summary>Monotonic time in <see cref="TimeSpan"/> ticks since the cache was created. Setting the wall clock does not move it.</summary>
/// <remarks>
/// Reading the system's precise clock costs more than the rest of a hit. Its coarse clock is cheap and a few milliseconds
/// behind, so that one settles whether a time has passed unless the time is near.
/// </remarks>
internal sealed class CacheClock
{
    // The coarse clock moves every 1 to 16 ms. The rest is for a late timer interrupt, and for drift between calibrations.
    private const long CoarseMargin = 250 * TimeSpan.TicksPerMillisecond;

    private readonly long _origin;
    private readonly double _ticksPerUnit;
    private readonly bool _hasCoarseClock;
    private long _coarseToCeiling;

    public CacheClock(TimeProvider provider)
    {
        Provider = provider;
        _origin = provider.GetTimestamp();
        _ticksPerUnit = (double)TimeSpan.TicksPerSecond / provider.TimestampFrequency;
        _hasCoarseClock = provider == TimeProvider.System;
        Calibrate();
    }

    public TimeProvider Provider { get; }

    public long Now => double.ConvertToIntegerNative<long>((Provider.GetTimestamp() - _origin) * _ticksPerUnit);

    private static long Coarse => Environment.TickCount64 * TimeSpan.TicksPerMillisecond;

    /// <summary>Adds a duration to a time, stopping at "never".</summary>
    public static long Add(long time, long duration) => duration > long.MaxValue - time ? long.MaxValue : time + duration;

    /// <summary>Whether <paramref name="time"/> is at or before <see cref="Now"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool HasPassed(long time) => (!_hasCoarseClock || time <= Coarse + Volatile.Read(ref _coarseToCeiling)) && IsAtOrBeforeNow(time);

    /// <summary>Aligns the two clocks, which drift apart on some systems. Users of <see cref="HasPassed"/> call it regularly.</summary>
    public void Calibrate()
    {
        if (_hasCoarseClock)
        {
            // In this order, a delay between the two readings can only widen the margin.
            var coarse = Coarse;
            Volatile.Write(ref _coarseToCeiling, Now - coarse + CoarseMargin);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool IsAtOrBeforeNow(long time) => time <= Now;
}
