using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Diagnostics;

/// <summary>Everything that an in-process cache logs. Keys and values are never part of it.</summary>
internal sealed partial class CacheLog(ILogger? logger, string cacheName)
{
    /// <summary>Gets a logger that never throws.</summary>
    public ILogger Logger { get; } = new GuardedLogger(logger);

    public string CacheName => cacheName;

    public void PolicyFailed(Exception exception) => PolicyFailed(Logger, exception, cacheName);

    public void ExtensionFailed(string name, Exception exception) => ExtensionFailed(Logger, exception, name, cacheName);

    public void SweepFailed(Exception exception) => SweepFailed(Logger, exception, cacheName);

    public void RemovalCallbackFailed(Exception exception) => RemovalCallbackFailed(Logger, exception, cacheName);

    [LoggerMessage(1, LogLevel.Warning, "A removal callback of cache {CacheName} threw.")]
    private static partial void RemovalCallbackFailed(ILogger logger, Exception exception, string cacheName);

    [LoggerMessage(4, LogLevel.Error, "Choosing what cache {CacheName} evicts failed. Its entries are kept, and the policy starts afresh.")]
    private static partial void PolicyFailed(ILogger logger, Exception exception, string cacheName);

    [LoggerMessage(5, LogLevel.Error, "Freeing the expired entries of cache {CacheName} failed. They stay unreadable until the next try.")]
    private static partial void SweepFailed(ILogger logger, Exception exception, string cacheName);

    [LoggerMessage(6, LogLevel.Error, "'{Name}', a policy or bandit of cache {CacheName}, failed. A built-in one stands in for it.")]
    private static partial void ExtensionFailed(ILogger logger, Exception exception, string name, string cacheName);
}
