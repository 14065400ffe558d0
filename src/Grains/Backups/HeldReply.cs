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
            var isRead = operations[i].IsRead || operations[i].Kind == OperationKind.GetOrLease;
            if (operations[i].Kind == OperationKind.WaitForLoad || (isRead && !isPending))
            {
                return false;
            }

            hasPending |= isPending;
        }

        return hasPending;
    }

    /// <summary>Has every final result or, after the hold, none: a sender collects all of a batch's pending results together.</summary>
    public static async ValueTask<CacheReply> AwaitAsync(CacheReply reply, ProtocolClock clock)
    {
        var finishing = FinishAsync(reply.Results);
        await clock.WaitAsync(finishing, BackupTiming.ReplyHold);
        return finishing.IsCompletedSuccessfully ? new CacheReply(finishing.Result) : reply;
    }

    private static async Task<CacheResult[]> FinishAsync(CacheResult[] results)
    {
        var finals = new CacheResult[results.Length];
        for (var i = 0; i < results.Length; i++)
        {
            finals[i] = await results[i].FinalAsync().ConfigureAwait(false);
        }

        return finals;
    }
}
