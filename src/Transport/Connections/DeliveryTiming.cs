namespace Orleans.AdaptiveCache.Connections;

/// <summary>The times that senders and silos must agree on for a batch to arrive, and to run once.</summary>
internal static class DeliveryTiming
{
    /// <summary>A batch that has had no answer for this long is sent again. A silo answers at once, even if the work is pending.</summary>
    public static readonly TimeSpan ResendAfterSilence = TimeSpan.FromSeconds(1);

    /// <summary>A batch that was rejected is sent again after this, and the layout is fetched no more often.</summary>
    public static readonly TimeSpan ResendAfterFailure = ResendAfterSilence / 10;

    /// <summary>A silo that has just served something is taken to be there for this long.</summary>
    public static readonly TimeSpan Trust = TimeSpan.FromSeconds(1);

    /// <summary>
    /// For how long a silo answers after its last partition has gone: enough for a batch that is sent on trust to go unanswered,
    /// and for its relayed copy to arrive.
    /// </summary>
    public static readonly TimeSpan LeavingSiloStays = Trust + (1.5 * ResendAfterSilence);

    /// <summary>
    /// For how long a silo keeps the replies of a silent sender. A copy that comes later is told that its outcome is unknown.
    /// </summary>
    public static readonly TimeSpan RepliesKept = 120 * ResendAfterSilence;

    /// <summary>A silo answers a watch after this long even if it has no invalidations, to show that it is there.</summary>
    public static readonly TimeSpan LongestWatch = TimeSpan.FromSeconds(1);

    /// <summary>A watcher asks again when the answer is this late.</summary>
    public static readonly TimeSpan WatchTimeout = LongestWatch + (2 * ResendAfterSilence);

    /// <summary>The pause before a round of attempts. None before the first two, as one redirect is normal; then 2 to 128 ms.</summary>
    public static Task BackOffAsync(int round, Deadline deadline) => round < 2
        ? Task.CompletedTask
        : deadline.Clock.DelayAsync(deadline.Within(TimeSpan.FromMilliseconds(1 << Math.Min(round - 1, 7))));
}
