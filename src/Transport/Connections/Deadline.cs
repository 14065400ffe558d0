namespace Orleans.AdaptiveCache.Connections;

/// <summary>A moment on the monotonic clock, most often one at which to give up.</summary>
internal readonly record struct Deadline(ProtocolClock Clock, long Milliseconds)
{
    public bool HasPassed => Clock.Milliseconds >= Milliseconds;

    public TimeSpan Remaining => TimeSpan.FromMilliseconds(Math.Clamp(Milliseconds - Clock.Milliseconds, 0, int.MaxValue));

    public static Deadline After(TimeSpan timeout) => ProtocolClock.Real.After(timeout);

    public static Deadline Earlier(Deadline first, Deadline second) => first.Milliseconds <= second.Milliseconds ? first : second;

    public static Deadline Later(Deadline first, Deadline second) => first.Milliseconds >= second.Milliseconds ? first : second;

    public Deadline Plus(TimeSpan time) => this with { Milliseconds = Milliseconds + (long)time.TotalMilliseconds };

    /// <summary>The given time, or the remaining time if that is shorter.</summary>
    public TimeSpan Within(TimeSpan limit) => Remaining is var remaining && remaining < limit ? remaining : limit;
}
