using System.Diagnostics;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>Chooses among the direct connections to one silo: a lone call to a silo that answers promptly polls for its reply.</summary>
internal sealed class DirectRoute(DirectDialer dialer, SiloAddress silo, ICacheEndpoint endpoint)
{
    private const int MaxConnections = 4;

    // A prompt reply earns a point and a late one loses several, so polling goes on only while late ones are the exception.
    private const int MostPoints = 32;
    private const int PointsForPolling = 8;
    private const int PointsLostWhenLate = 4;

    // Against longer round trips, what polling saves is too little for the processor time that it takes.
    private static readonly TimeSpan Prompt = TimeSpan.FromMicroseconds(150);

    private readonly DirectPool _awaited = new(MaxConnections, () => dialer.DialAsync(silo, endpoint, polls: false), dialer.Time);
    private readonly DirectPool _polled = new(size: 1, () => dialer.DialAsync(silo, endpoint, polls: true), dialer.Time);
    private int _points;

    /// <param name="batch">The batch.</param>
    /// <param name="mayPoll">Whether this thread has nothing better to do than to watch for the reply.</param>
    /// <returns>The reply to come; null if no connection is free.</returns>
    public Task<CacheReply>? TrySend(CacheBatch batch, bool mayPoll)
    {
        if (!dialer.CanDial)
        {
            return null;
        }

        if (!mayPoll || batch.Operations is not [{ Bytes: <= PollingStream.MaxWriteBytes }] || Environment.ProcessorCount == 1)
        {
            return _awaited.TrySend(batch);
        }

        var start = Stopwatch.GetTimestamp();
        var polls = _points >= PointsForPolling && ThreadPool.PendingWorkItemCount == 0;
        return ((polls ? _polled.TrySend(batch) : null) ?? _awaited.TrySend(batch)) is { } reply ? TimeAsync(reply, start) : null;
    }

    // Races only blur the score.
    private async Task<CacheReply> TimeAsync(Task<CacheReply> pending, long start)
    {
        var reply = await pending.ConfigureAwait(false);
        _points = Math.Clamp(_points + (Stopwatch.GetElapsedTime(start) < Prompt ? 1 : -PointsLostWhenLate), 0, MostPoints);
        return reply;
    }
}
