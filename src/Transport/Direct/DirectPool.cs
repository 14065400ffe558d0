using System.Diagnostics;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>
/// The direct connections to one silo. They open in the background, so no batch ever waits for one. A lone call to a silo that
/// answers promptly takes a connection that polls for the reply; all others take one that awaits it.
/// </summary>
internal sealed class DirectPool(DirectDialer dialer, SiloAddress silo, ICacheEndpoint endpoint)
{
    /// <summary>The pause after a failure to connect, which grows fourfold with each one in a row.</summary>
    public static readonly TimeSpan FirstPause = TimeSpan.FromSeconds(1);

    // A prompt reply earns a point and a late one loses several, so polling goes on only while late ones are the exception.
    private const int MostPoints = 32;
    private const int PointsForPolling = 8;
    private const int PointsLostWhenLate = 4;

    private static readonly TimeSpan LongestPause = TimeSpan.FromMinutes(10);

    // Against longer round trips, what polling saves is too little for the processor time that it takes.
    private static readonly TimeSpan Prompt = TimeSpan.FromMicroseconds(150);

    private readonly Lock _gate = new();
    private readonly ConnectionGroup _awaiting = new(Size: 4, DirectUse.Awaiting);
    private readonly ConnectionGroup _polling = new(Size: 1, DirectUse.Polling);
    private readonly ConnectionGroup _collecting = new(Size: 3, DirectUse.Collecting);
    private volatile bool _isClosed;
    private int _points;

    /// <param name="batch">The batch.</param>
    /// <param name="mayPoll">Whether this thread has nothing better to do than to watch for the reply.</param>
    /// <returns>The reply to come; null if no connection is free.</returns>
    public Task<CacheReply>? TrySend(CacheBatch batch, bool mayPoll)
    {
        if (!dialer.CanDial || _isClosed)
        {
            return null;
        }

        if (batch.IsCollect)
        {
            return TrySend(_collecting, batch);
        }

        if (!mayPoll || batch.Operations is not [{ Bytes: <= PollingStream.MaxWriteBytes }] || Environment.ProcessorCount == 1)
        {
            return TrySend(_awaiting, batch);
        }

        var start = Stopwatch.GetTimestamp();
        var polls = _points >= PointsForPolling && ThreadPool.PendingWorkItemCount == 0;
        var reply = polls ? TrySend(_polling, batch) : null;
        reply ??= TrySend(_awaiting, batch);
        return reply is null ? null : ScoreAsync(reply, start);
    }

    /// <summary>A batch that is under way fails, and its channel sends it again as a message.</summary>
    public void Close()
    {
        lock (_gate)
        {
            _isClosed = true;
            foreach (var connection in _awaiting.Connections.Concat(_polling.Connections).Concat(_collecting.Connections))
            {
                connection.Abort();
            }
        }
    }

    private Task<CacheReply>? TrySend(ConnectionGroup group, CacheBatch batch)
    {
        var open = 0;
        foreach (var connection in group.Connections)
        {
            if (connection.TrySend(batch) is { } reply)
            {
                return reply;
            }

            open += connection.IsClosed ? 0 : 1;
        }

        if (open < group.Size && !Interlocked.Exchange(ref group.IsDialing, true))
        {
            // A connection is nobody's own, so it must not carry this caller's request context or activity.
            ThreadPool.UnsafeQueueUserWorkItem(
                static state => _ = state.Pool.GrowAsync(state.Group), (Pool: this, Group: group), preferLocal: false);
        }

        return null;
    }

    private async Task GrowAsync(ConnectionGroup group)
    {
        var open = Array.FindAll(group.Connections, connection => !connection.IsClosed);
        if (open.Length < group.Size)
        {
            var added = await dialer.DialAsync(silo, endpoint, group.Use).ConfigureAwait(false);
            lock (_gate)
            {
                group.Connections = added is null ? open : [.. open, added];
                if (_isClosed)
                {
                    added?.Abort();
                    return;
                }
            }

            group.Pause = added is null ? new(Math.Clamp(4 * group.Pause.Ticks, FirstPause.Ticks, LongestPause.Ticks)) : TimeSpan.Zero;
            await Task.Delay(group.Pause, dialer.Time).ConfigureAwait(false);
        }

        Volatile.Write(ref group.IsDialing, false);
    }

    // Races only blur the score.
    private async Task<CacheReply> ScoreAsync(Task<CacheReply> pending, long start)
    {
        var reply = await pending.ConfigureAwait(false);
        _points = Math.Clamp(_points + (Stopwatch.GetElapsedTime(start) < Prompt ? 1 : -PointsLostWhenLate), 0, MostPoints);
        return reply;
    }

    private sealed record ConnectionGroup(int Size, DirectUse Use)
    {
        public volatile DirectConnection<CacheBatch, CacheReply>[] Connections = [];
        public TimeSpan Pause;
        public bool IsDialing;
    }
}
