using Orleans.AdaptiveCache.Connections;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>The times that keep a partition to one serving owner, and move it.</summary>
internal static class OwnershipTiming
{
    /// <summary>How often a silo asks whether it is still a member.</summary>
    public static readonly TimeSpan ConfirmInterval = TimeSpan.FromSeconds(1);

    /// <summary>When the table has not answered for this long, the other silos are asked.</summary>
    public static readonly TimeSpan TablePatience = ConfirmInterval;

    /// <summary>
    /// For how long a silo serves after asking, if the answer is yes. It covers the pause until the next question, the table's
    /// silence, and two slow answers. It is no longer than the server takes to declare a crashed silo dead, so waiting for a permit
    /// to end does not delay recovery from a crash.
    /// </summary>
    public static readonly TimeSpan Permit = ConfirmInterval + TablePatience + (2 * ConfirmInterval);

    /// <summary>
    /// For how long a majority can keep a silo serving, and so for how long the other side of a split waits before it starts that
    /// silo's partitions afresh. It lets a cluster without its table ride out a silo that stalls for two permits.
    /// </summary>
    public static readonly TimeSpan MajorityGrace = 2.5 * Permit;

    /// <summary>A new silo starts no partition for this long, in which the silos of a table that was emptied read it and stop.</summary>
    public static readonly TimeSpan NewcomerWait = ConfirmInterval + TablePatience;

    /// <summary>How often a table that charges for each read is asked, while all the other silos vouch in between.</summary>
    public static readonly TimeSpan CostlyTableInterval = 30 * ConfirmInterval;

    /// <summary>How often a silo looks for partitions that it lacks, and tends those that it has.</summary>
    public static readonly TimeSpan UpkeepInterval = TimeSpan.FromMilliseconds(100);

    /// <summary>A survey that a silo has not answered in this time proves nothing, and is made again.</summary>
    public static readonly TimeSpan SurveyTimeout = 3 * DeliveryTiming.ResendAfterSilence;

    /// <summary>A giver whose store has not taken its queue in this time sends the queue along with the partition.</summary>
    public static readonly TimeSpan FlushPatience = TimeSpan.FromSeconds(1);

    /// <summary>A paused partition serves again when its receiver has not asked for the next chunk for this long: two resends.</summary>
    public static readonly TimeSpan PausePatience = 3 * DeliveryTiming.ResendAfterSilence;

    /// <summary>A giver that is still serving ends a hand-over when its receiver has not asked for the next chunk for this long.</summary>
    public static readonly TimeSpan ExportPatience = TimeSpan.FromSeconds(10);

    /// <summary>A leaving silo gives up when nobody has pulled for this long, which is enough for a dead receiver to be replaced.</summary>
    public static readonly TimeSpan SuccessorPatience = 1.5 * ExportPatience;

    /// <summary>For how long a receiver waits for a 1.0 silo, which cannot be asked for a chunk twice and may wait for its store.</summary>
    public static readonly TimeSpan SinglePullTimeout = 2 * ExportPatience;
}
