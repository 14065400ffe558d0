using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Keeps a reply back for the moment that copies usually take, so that its sender need not call again to collect.</summary>
internal static class HeldReply
{
    /// <summary>Whether a batch has results that wait for copies, and no read that is ready to go.</summary>
    public static bool IsWorthHolding(CacheOperation[] operations, CacheResult[] results)
    {
        var hasPending = false;
        for (var i = 0; i < results.Length; i++)
        {
            var isPending = results[i].Status == ResultStatus.Pending;
            if (operations[i].Kind == OperationKind.WaitForLoad || (operations[i].IsQuery && !isPending))
            {
                return false;
            }

            hasPending |= isPending;
        }

        return hasPending;
    }

    /// <summary>Has every final result or, after the hold, none: a sender collects all of a batch's pending results together.</summary>
    /// <param name="results">The batch's results, which the log keeps and so must not change.</param>
    /// <param name="collecting">What its sender would collect.</param>
    /// <param name="clock">The clock of the protocol.</param>
    public static async Task<CacheReply> AwaitAsync(CacheResult[] results, Task<CacheResult[]> collecting, ProtocolClock clock)
    {
        await clock.WaitAsync(collecting, BackupTiming.ReplyHold);
        if (!collecting.IsCompletedSuccessfully || collecting.Result is not { Length: > 0 } collected)
        {
            return new CacheReply(results);
        }

        var next = 0;
        return new CacheReply(collected.Length == results.Length
            ? collected
            : Array.ConvertAll(results, result => result.Status == ResultStatus.Pending ? collected[next++] : result));
    }
}
