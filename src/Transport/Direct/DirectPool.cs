using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>Direct connections of one kind to one silo. They open in the background, so no batch ever waits for one.</summary>
/// <param name="size">The most to keep open.</param>
/// <param name="dial">Opens one, or returns null. Never throws.</param>
/// <param name="time">Times the pause after a failure, which grows with each one in a row.</param>
internal sealed class DirectPool(int size, Func<Task<DirectConnection?>> dial, TimeProvider time)
{
    public static readonly TimeSpan FirstPause = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan LongestPause = TimeSpan.FromMinutes(10);

    private volatile DirectConnection[] _connections = [];
    private TimeSpan _pause;
    private bool _isDialing;

    /// <returns>The reply to come; null if no connection is free.</returns>
    public Task<CacheReply>? TrySend(CacheBatch batch)
    {
        var open = 0;
        foreach (var connection in _connections)
        {
            if (connection.TrySend(batch) is { } reply)
            {
                return reply;
            }

            open += connection.IsClosed ? 0 : 1;
        }

        if (open < size && !Interlocked.Exchange(ref _isDialing, true))
        {
            // A connection is nobody's own, so it must not carry this caller's request context or activity.
            ThreadPool.UnsafeQueueUserWorkItem(static pool => _ = pool.GrowAsync(), this, preferLocal: false);
        }

        return null;
    }

    private async Task GrowAsync()
    {
        DirectConnection[] open = [.. _connections.Where(connection => !connection.IsClosed)];
        if (open.Length < size)
        {
            var added = await dial().ConfigureAwait(false);
            _connections = added is null ? open : [.. open, added];
            _pause = added is null ? new TimeSpan(Math.Clamp(4 * _pause.Ticks, FirstPause.Ticks, LongestPause.Ticks)) : TimeSpan.Zero;
            await Task.Delay(_pause, time).ConfigureAwait(false);
        }

        Volatile.Write(ref _isDialing, false);
    }
}
