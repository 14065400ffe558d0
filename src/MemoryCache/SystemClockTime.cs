using Microsoft.Extensions.Internal;

namespace Orleans.AdaptiveCache.Memory;

/// <summary>Takes all time from the clock of a <c>MemoryCacheOptions</c>, which tests move by hand.</summary>
internal sealed class SystemClockTime(ISystemClock clock) : TimeProvider
{
    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override DateTimeOffset GetUtcNow() => clock.UtcNow;

    public override long GetTimestamp() => clock.UtcNow.UtcTicks;
}
