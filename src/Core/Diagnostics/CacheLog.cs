using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Orleans.AdaptiveCache.Diagnostics;

/// <summary>Everything that an in-process cache logs. Keys and values are never part of it.</summary>
internal sealed partial class CacheLog(ILogger? logger, string cacheName)
{
    private readonly ILogger _logger = logger ?? NullLogger.Instance;

    public void RemovalCallbackFailed(Exception exception) => RemovalCallbackFailed(_logger, exception, cacheName);

    public void RefreshFailed(Exception exception) => RefreshFailed(_logger, exception, cacheName);

    public void ServedStale(Exception exception) => ServedStale(_logger, exception, cacheName);

    [LoggerMessage(1, LogLevel.Warning, "A removal callback of cache {CacheName} threw.")]
    private static partial void RemovalCallbackFailed(ILogger logger, Exception exception, string cacheName);

    [LoggerMessage(2, LogLevel.Warning, "A background refresh in cache {CacheName} failed; the present value stays until it expires.")]
    private static partial void RefreshFailed(ILogger logger, Exception exception, string cacheName);

    [LoggerMessage(3, LogLevel.Warning, "A loader of cache {CacheName} failed; its callers got the expired value.")]
    private static partial void ServedStale(ILogger logger, Exception exception, string cacheName);
}
