using Microsoft.Extensions.Time.Testing;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>A manual clock whose wall time can be stepped without any time passing.</summary>
public sealed class TestClock : TimeProvider
{
    private readonly FakeTimeProvider _time = new(DateTimeOffset.UtcNow);

    public TimeSpan WallOffset { get; set; }

    public override long TimestampFrequency => _time.TimestampFrequency;

    public void Advance(double seconds) => _time.Advance(TimeSpan.FromSeconds(seconds));

    public override DateTimeOffset GetUtcNow() => _time.GetUtcNow() + WallOffset;

    public override long GetTimestamp() => _time.GetTimestamp();

    public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) =>
        _time.CreateTimer(callback, state, dueTime, period);
}
