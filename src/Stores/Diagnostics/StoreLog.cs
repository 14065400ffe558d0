using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Stores;

internal static partial class StoreLog
{
    [LoggerMessage(1, LogLevel.Warning,
        "The store failed a {Operation} for cache '{CacheName}'. Until it recovers, reads of it are misses and write-through calls fail.")]
    public static partial void Failed(ILogger logger, string operation, string cacheName, Exception exception);

    [LoggerMessage(2, LogLevel.Information, "The store has recovered: a {Operation} for cache '{CacheName}' succeeded.")]
    public static partial void Recovered(ILogger logger, string operation, string cacheName);

    [LoggerMessage(3, LogLevel.Warning, "A stored record of cache '{CacheName}' cannot be read ({Cause}) and counts as a miss.")]
    public static partial void Unreadable(ILogger logger, string cacheName, string cause);

    [LoggerMessage(4, LogLevel.Warning, "{Count} queued writes of cache '{CacheName}' will never reach the store ({Cause}).")]
    public static partial void Dropped(ILogger logger, int count, string cacheName, string cause);

    [LoggerMessage(5, LogLevel.Warning, "Expired records could not be removed from the store. The next attempt is in a minute.")]
    public static partial void CleanUpFailed(ILogger logger, Exception exception);

    [LoggerMessage(6, LogLevel.Error, "{Conflict} Until then, the two read and undo each other's writes.")]
    public static partial void Contested(ILogger logger, string conflict);

    [LoggerMessage(7, LogLevel.Debug, "The store could not say which cluster uses cache '{CacheName}'.")]
    public static partial void TenantUnknown(ILogger logger, string cacheName, Exception exception);

    [LoggerMessage(8, LogLevel.Warning, "A stored entry of cache '{CacheName}' could not be put in memory, and counts as a miss.")]
    public static partial void NotRestored(ILogger logger, string cacheName, Exception exception);
}
