using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Diagnostics;

/// <summary>Failures that no caller sees. Keys and values stay out of them.</summary>
internal sealed partial class ClientLog(ILogger logger, string cacheName)
{
    // An outage fails every call alike, and one line for each would be a second outage.
    private const long QuietMilliseconds = 10_000;

    private long _quietUntil;

    public void Degraded(string consequence, string cause)
    {
        var (now, until) = (Environment.TickCount64, Volatile.Read(ref _quietUntil));
        if (now >= until && Interlocked.CompareExchange(ref _quietUntil, now + QuietMilliseconds, until) == until)
        {
            LogDegraded(logger, cacheName, consequence, cause);
        }
    }

    public void RefreshFailed(Exception exception) => LogRefreshFailed(logger, cacheName, exception);

    public void ServedStale(Exception exception) => LogServedStale(logger, cacheName, exception);

    [LoggerMessage(1, LogLevel.Warning, "Cache '{CacheName}': {Consequence}. {Cause}")]
    private static partial void LogDegraded(ILogger logger, string cacheName, string consequence, string cause);

    [LoggerMessage(2, LogLevel.Warning, "Cache '{CacheName}': a background refresh failed.")]
    private static partial void LogRefreshFailed(ILogger logger, string cacheName, Exception exception);

    [LoggerMessage(3, LogLevel.Warning, "Cache '{CacheName}': a loader failed, so the expired value was returned.")]
    private static partial void LogServedStale(ILogger logger, string cacheName, Exception exception);
}
