using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Hosting;

internal static partial class Log
{
    [LoggerMessage(1, LogLevel.Information, "Cache {CacheName} switched from {From} to {To}. {Reason}")]
    public static partial void Switched(this ILogger logger, string cacheName, string from, string to, string reason);

    [LoggerMessage(2, LogLevel.Information, "Cache {CacheName} started {Count} empty partitions on this silo.")]
    public static partial void PartitionsCreated(this ILogger logger, string cacheName, int count);

    [LoggerMessage(3, LogLevel.Debug, "Cache {CacheName} took over partition {Partition} from {Silo}.")]
    public static partial void TookOver(this ILogger logger, string cacheName, int partition, SiloAddress silo);

    [LoggerMessage(4, LogLevel.Warning, "Cache {CacheName} could not take over partition {Partition} from {Silo}, and will try again.")]
    public static partial void HandOverFailed(this ILogger logger, Exception exception, string cacheName, int partition, SiloAddress silo);

    [LoggerMessage(
        5, LogLevel.Warning,
        "Cache {CacheName} is stopping with {Count} partitions that no other silo took in time. Their entries in memory are lost.")]
    public static partial void HandOverIncomplete(this ILogger logger, string cacheName, int count);

    [LoggerMessage(6, LogLevel.Warning, "Cache {CacheName} dropped partition {Partition}: another owner has claimed its store.")]
    public static partial void PartitionDropped(this ILogger logger, string cacheName, int partition);

    [LoggerMessage(7, LogLevel.Error, "No partition will be started or taken over here. {Conflict}")]
    public static partial void Conflict(this ILogger logger, string conflict);

    [LoggerMessage(8, LogLevel.Warning, "This silo serves no cache until its membership is confirmed. {Problem}")]
    public static partial void PermitLapsed(this ILogger logger, string problem);

    [LoggerMessage(
        9, LogLevel.Warning,
        "The coordinator of cache {CacheName} cannot use its storage, and will keep trying. Reads and writes are not affected.")]
    public static partial void StorageFailed(this ILogger logger, Exception exception, string cacheName);

    [LoggerMessage(
        10, LogLevel.Error,
        "Cache {CacheName} cannot follow a decision for policy {Policy}. Give all silos the same release and policies.")]
    public static partial void DecisionRefused(this ILogger logger, Exception exception, string cacheName, string policy);

    [LoggerMessage(11, LogLevel.Error, "The upkeep of the caches failed, and will run again.")]
    public static partial void UpkeepFailed(this ILogger logger, Exception exception);

    [LoggerMessage(12, LogLevel.Warning, "The membership table has lost rows. If every silo agrees, they write them back.")]
    public static partial void TableEmptied(this ILogger logger);

    [LoggerMessage(13, LogLevel.Warning, "The membership table could not be written back. This silo will try again.")]
    public static partial void TableNotRestored(this ILogger logger, Exception exception);

    [LoggerMessage(14, LogLevel.Information, "Cache {CacheName} serves {Count} lost partitions from their copies on this silo.")]
    public static partial void CopiesPromoted(this ILogger logger, string cacheName, int count);

    [LoggerMessage(15, LogLevel.Warning, "Cache {CacheName} gave up a copy of a partition. Another will be made.")]
    public static partial void CopyFailed(this ILogger logger, Exception exception, string cacheName);

    [LoggerMessage(
        16, LogLevel.Information,
        "No direct connection to the BackupPort of silo {Silo} could be opened, so its copies are fed by Orleans messages. {Cause}")]
    public static partial void CopyConnectionFailed(this ILogger logger, SiloAddress silo, string cause);

    [LoggerMessage(17, LogLevel.Debug, "The copies on silo {Silo} are fed over a direct connection.")]
    public static partial void CopyConnectionOpened(this ILogger logger, SiloAddress silo);

    [LoggerMessage(18, LogLevel.Debug, "A connection to the BackupPort has ended. {Cause}")]
    public static partial void CopyConnectionEnded(this ILogger logger, string cause);

    [LoggerMessage(30, LogLevel.Error, "In cache {CacheName}, {Part} threw, and a built-in one stands in for it.")]
    public static partial void PolicyFailed(this ILogger logger, Exception exception, string cacheName, string part);
}
