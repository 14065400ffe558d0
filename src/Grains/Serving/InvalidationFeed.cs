using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>
/// The latest invalidations of one cache on this silo, numbered. A reader that falls too far behind is told to drop everything.
/// </summary>
internal sealed class InvalidationFeed
{
    internal const int Length = 1 << 15;
    private const int MaxPerReply = 2048;

    // Lets a burst of writes travel in one reply.
    private static readonly TimeSpan Linger = TimeSpan.FromMilliseconds(1);

    private readonly Lock _gate = new();
    private (string Key, long Version)[]? _ring;
    private TaskCompletionSource? _news;
    private long _next;
    private long _oldest;

    public void Publish(string key, long version)
    {
        lock (_gate)
        {
            if (_ring is not null)
            {
                _ring[_next++ % Length] = (key, version);
                Announce(oldest: Math.Max(_oldest, _next - Length));
            }
        }
    }

    public void PublishEverything()
    {
        lock (_gate)
        {
            Announce(oldest: ++_next);
        }
    }

    public async Task<Invalidations> ReadAsync(long position)
    {
        Task news;
        lock (_gate)
        {
            _ring ??= new (string, long)[Length];
            _news ??= new(TaskCreationOptions.RunContinuationsAsynchronously);
            news = position == _next ? _news.Task : Task.CompletedTask;
        }

        await news.WaitAsync(DeliveryTiming.LongestWatch).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Task.Delay(Linger).ConfigureAwait(false);
        lock (_gate)
        {
            if (position < _oldest || position > _next)
            {
                return new Invalidations(_next, Everything: true, [], [], 0);
            }

            var count = (int)Math.Min(_next - position, MaxPerReply);
            var keys = new string[count];
            var versions = new long[count];
            for (var i = 0; i < count; i++)
            {
                var invalidation = _ring[(position + i) % Length];
                keys[i] = invalidation.Key;
                versions[i] = invalidation.Version;
            }

            return new Invalidations(position + count, Everything: false, keys, versions, 0);
        }
    }

    private void Announce(long oldest)
    {
        _oldest = oldest;
        _news?.SetResult();
        _news = null;
    }
}
