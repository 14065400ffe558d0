using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>The failures of loaders that no caller sees. Keys and values are never part of them.</summary>
internal static partial class LoadLog
{
    [LoggerMessage(2, LogLevel.Warning,
        "A background refresh in cache {CacheName} failed; the present value stays until it expires. Logged at most once a minute.")]
    public static partial void RefreshFailed(ILogger logger, Exception exception, string cacheName);

    [LoggerMessage(3, LogLevel.Warning, "A loader of cache {CacheName} failed; its callers got the expired value.")]
    public static partial void ServedStale(ILogger logger, Exception exception, string cacheName);
}
