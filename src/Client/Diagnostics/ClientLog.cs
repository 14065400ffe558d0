using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Diagnostics;

/// <summary>Failures that no caller sees. Keys and values stay out of them.</summary>
internal sealed partial class ClientLog(ILogger? logger, string cacheName)
{
    // An outage fails every call alike, and one line for each would be a second outage.
    private const long QuietMilliseconds = 10_000;

    private long _quietUntil;

    /// <summary>Gets a logger that never throws.</summary>
    public ILogger Logger { get; } = new GuardedLogger(logger);

    public string CacheName => cacheName;

    public void Degraded(string consequence, string cause)
    {
        var now = Environment.TickCount64;
        var until = Volatile.Read(ref _quietUntil);
        if (now >= until && Interlocked.CompareExchange(ref _quietUntil, now + QuietMilliseconds, until) == until)
        {
            LogDegraded(Logger, cacheName, consequence, cause);
        }
    }

    public void Unshared(int bytes) =>
        Degraded("a value was kept out of the cluster", $"Its {bytes} bytes are over MaxValueBytes or MaximumPayloadBytes.");

    [LoggerMessage(1, LogLevel.Warning, "Cache '{CacheName}': {Consequence}. {Cause}")]
    private static partial void LogDegraded(ILogger logger, string cacheName, string consequence, string cause);
}
