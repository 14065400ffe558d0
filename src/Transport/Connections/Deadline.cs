namespace Orleans.AdaptiveCache.Connections;

/// <summary>A moment on the monotonic clock at which to give up.</summary>
internal readonly record struct Deadline(long Milliseconds)
{
    public bool HasPassed => Environment.TickCount64 >= Milliseconds;

    public TimeSpan Remaining => TimeSpan.FromMilliseconds(Math.Clamp(Milliseconds - Environment.TickCount64, 0, int.MaxValue));

    public static Deadline After(TimeSpan timeout) => new(Environment.TickCount64 + (long)timeout.TotalMilliseconds);

    /// <summary>The given time, or the remaining time if that is shorter.</summary>
    public TimeSpan Within(TimeSpan limit) => Remaining is var remaining && remaining < limit ? remaining : limit;
}
