using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Says how long a key rests after a failed refresh, and keeps a source that is down from flooding the log.</summary>
/// <remarks>Keys share a fixed table of counts, without a lock. A collision or a race only changes the length of a rest.</remarks>
internal sealed class RefreshBackoff(TimeProvider time, ILogger logger, string cacheName)
{
    private const int StripeCount = 1024;

    // One failure may be a blip, and is tried again at once. From the second on, rests double from half a second to 32 seconds.
    private const int MostDoublings = 6;
    private static readonly TimeSpan ShortestRest = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan BetweenWarnings = TimeSpan.FromMinutes(1);

    private const long NeverWarned = long.MinValue;

    private byte[]? _failures;
    private long _warnedAt = NeverWarned;

    public void OnLoaded(int keyHash) => _failures?[keyHash & (StripeCount - 1)] = 0;

    /// <returns>The rest, shortened by up to half at random so that keys which failed together are not tried together.</returns>
    public TimeSpan OnFailed(int keyHash)
    {
        _failures ??= new byte[StripeCount];
        ref var failures = ref _failures[keyHash & (StripeCount - 1)];
        int earlier = failures;
        failures = (byte)Math.Min(earlier + 1, MostDoublings + 1);
        return earlier == 0 ? TimeSpan.Zero : ShortestRest * (1 << (earlier - 1)) * (1 - (Random.Shared.NextDouble() / 2));
    }

    public void Warn(Exception exception)
    {
        var now = time.GetTimestamp();
        var last = Volatile.Read(ref _warnedAt);
        var isDue = last == NeverWarned || time.GetElapsedTime(last, now) >= BetweenWarnings;
        if (isDue && Interlocked.CompareExchange(ref _warnedAt, now, last) == last)
        {
            LoadLog.RefreshFailed(logger, exception, cacheName);
        }
    }
}
