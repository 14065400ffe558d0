using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Carries the chunks of all the copies that one silo keeps for this one. Thread-safe.</summary>
/// <remarks>One message is out at a time, so chunks arrive in order, and messages grow with the load.</remarks>
internal sealed class CopyLink(string cacheName, SiloAddress silo, long viewVersion, CopyLinks links, SiloContext context)
{
    private const long MessageBytes = 4 * ChunkReader.ChunkBytes;

    private readonly Lock _gate = new();
    private readonly Queue<OutgoingCopy> _urgent = new();
    private readonly Queue<OutgoingCopy> _background = new();
    private readonly CopyRoute _route = new(silo, context);
    private readonly PageSpace _pages = new();

    // The copies that have a chunk in the message that is out.
    private readonly List<OutgoingCopy> _senders = [];
    private bool _isRunning;

    public SiloAddress Silo => silo;

    /// <summary>A membership version in which its silo was a member.</summary>
    public long ViewVersion => viewVersion;

    public CopyLinks Links => links;

    public bool IsClosed => _route.IsClosed;

    /// <summary>Whether it has something to send, and no message out.</summary>
    public bool IsDue
    {
        get
        {
            lock (_gate)
            {
                return !_isRunning && _urgent.Count + _background.Count > 0;
            }
        }
    }

    /// <inheritdoc cref="CopyRoute.Silence"/>
    public TimeSpan Silence => _route.Silence;

    /// <param name="copy">A copy that has a chunk to send.</param>
    /// <param name="isUrgent">Whether callers may be waiting for it.</param>
    public void Enqueue(OutgoingCopy copy, bool isUrgent)
    {
        lock (_gate)
        {
            (isUrgent ? _urgent : _background).Enqueue(copy);
        }

        // The caller holds a partition's lock. A message is nobody's own, so it must not carry this caller's request context either.
        if (!links.IsGathering && TryStart())
        {
            ThreadPool.UnsafeQueueUserWorkItem(static link => _ = link.RunAsync(link.Send()), this, preferLocal: true);
        }
    }

    /// <summary>Sends what is waiting on this thread, which must hold no partition's lock, unless a message is out.</summary>
    /// <returns>Whether it has, in which case <see cref="Follow"/> must come next.</returns>
    public bool TrySendNow() => TryStart() && Send();

    /// <summary>Sees to the answer, and to further messages, in the background for all but the moment that a watch allows.</summary>
    public void Follow(ReceiptWatch watch)
    {
        if (watch.IsGranted)
        {
            _route.Watch(watch.Remaining);
        }

        _ = RunAsync(isSent: true);
    }

    public void Close() => _route.Close();

    private async Task RunAsync(bool isSent)
    {
        for (; isSent; isSent = GoesOn() && Send())
        {
            var missing = await _route.DeliverAsync().ConfigureAwait(false);
            if (missing is not null)
            {
                foreach (var copy in _senders)
                {
                    copy.OnAnswered(isKept: !missing.Contains(copy.Identity.Id));
                }
            }

            if (missing is null || _route.HasSentMessage)
            {
                _pages.Keep();
            }

            _pages.Reuse();
            _senders.Clear();
        }
    }

    /// <returns>False if there was nothing to send after all, and the link has stopped running.</returns>
    private bool Send()
    {
        do
        {
            if (Gather() is { Count: > 0 } chunks)
            {
                _route.Start(new CopyMessage(cacheName, context.Self, context.Topology.Snapshot.Version.Value, links.NextNumber(), chunks));
                return true;
            }
        }
        while (GoesOn());
        return false;
    }

    private bool TryStart()
    {
        lock (_gate)
        {
            var isNeeded = IsDue;
            _isRunning |= isNeeded;
            return isNeeded;
        }
    }

    private bool GoesOn()
    {
        lock (_gate)
        {
            _isRunning = !IsClosed && _urgent.Count + _background.Count > 0;
            return _isRunning;
        }
    }

    // A new copy gets about one chunk of each message, so that it neither starves nor holds up writers for long.
    private List<CopyChunk> Gather()
    {
        List<CopyChunk> chunks = new(_urgent.Count);
        Take(_urgent, MessageBytes);
        Take(_background, ChunkReader.ChunkBytes);
        return chunks;

        void Take(Queue<OutgoingCopy> queue, long room)
        {
            while (room > 0 && Next(queue) is { } copy)
            {
                try
                {
                    if (copy.ReadChunk(_pages) is var (chunk, bytes))
                    {
                        chunks.Add(chunk);
                        _senders.Add(copy);
                        room -= bytes;
                    }
                }
                catch (Exception exception)
                {
                    context.Instruments.Logger.CopyFailed(exception, cacheName);
                }
            }
        }
    }

    private OutgoingCopy? Next(Queue<OutgoingCopy> queue)
    {
        lock (_gate)
        {
            return queue.TryDequeue(out var copy) ? copy : null;
        }
    }
}
