namespace Orleans.AdaptiveCache.Expiry;

/// <summary>Monotonic time in <see cref="TimeSpan"/> ticks since the cache was created. Setting the wall clock does not move it.</summary>
internal sealed class CacheClock(TimeProvider provider)
{
    private readonly long _origin = provider.GetTimestamp();
    private readonly double _ticksPerUnit = (double)TimeSpan.TicksPerSecond / provider.TimestampFrequency;

    public TimeProvider Provider => provider;

    public long Now => (long)((provider.GetTimestamp() - _origin) * _ticksPerUnit);

    /// <summary>Adds a duration to a time, stopping at "never".</summary>
    public static long Add(long time, long duration) => duration > long.MaxValue - time ? long.MaxValue : time + duration;
}
