using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Ownership;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>The times of keeping copies. They bound delays, and no guarantee rests on them.</summary>
internal static class BackupTiming
{
    /// <summary>A call fails when a copy has not confirmed it in this time, in which a crashed silo is declared dead.</summary>
    public static readonly TimeSpan Patience = 2.5 * OwnershipTiming.Permit;

    /// <summary>
    /// For how long the reply to a batch of writes waits for their copies, which saves its sender the call that collects them.
    /// </summary>
    public static readonly TimeSpan ReplyHold = TimeSpan.FromMilliseconds(10);

    /// <summary>For how much of that time the batch may keep its thread, if the last receipt came as soon.</summary>
    public static readonly TimeSpan ReceiptWatch = TimeSpan.FromMilliseconds(3);

    /// <summary>A copy hears from its partition at least this often: of reads, and of what the store has taken.</summary>
    public static readonly TimeSpan IdleRound = TimeSpan.FromSeconds(1);

    /// <summary>For how long messages go on taking a relay that has worked, before the direct way is tried again.</summary>
    public static readonly TimeSpan RelayKept = 10 * DeliveryTiming.ResendAfterSilence;

    /// <summary>The pause after a direct connection to a backup could not be opened.</summary>
    public static readonly TimeSpan RedialPause = TimeSpan.FromMinutes(1);
}
