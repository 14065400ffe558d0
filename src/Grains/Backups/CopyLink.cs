using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Carries the chunks of all the copies that one silo keeps for this one. Thread-safe.</summary>
/// <remarks>
/// One message is out at a time, and is sent again until it is answered, so chunks arrive in order and messages grow with the load.
/// After a silence another silo relays it. So a backup that any silo can reach stays current, and one that none can is declared dead.
/// </remarks>
internal sealed class CopyLink(string cacheName, SiloAddress silo, long viewVersion, CopyLinks links, SiloContext context)
{
    private const long MessageBytes = 4 * ChunkReader.ChunkBytes;
    private const long NeverSent = long.MaxValue;

    private readonly Lock _gate = new();
    private readonly Queue<OutgoingCopy> _urgent = new();
    private readonly Queue<OutgoingCopy> _background = new();
    private bool _isRunning;
    private volatile bool _isClosed;
    private long _sentAt = NeverSent;
    private SiloAddress? _relay;
    private Deadline _relayUntil = context.Clock.Expired;

    public SiloAddress Silo => silo;

    /// <summary>A membership version in which its silo was a member.</summary>
    public long ViewVersion => viewVersion;

    public CopyLinks Links => links;

    public bool IsClosed => _isClosed;

    /// <summary>For how long the message that is out has had no answer.</summary>
    public TimeSpan Silence => TimeSpan.FromMilliseconds(Math.Max(0, context.Clock.Milliseconds - Volatile.Read(ref _sentAt)));

    /// <param name="copy">A copy that has a chunk to send.</param>
    /// <param name="isUrgent">Whether callers may be waiting for it.</param>
    public void Enqueue(OutgoingCopy copy, bool isUrgent)
    {
        lock (_gate)
        {
            (isUrgent ? _urgent : _background).Enqueue(copy);
        }

        if (!links.IsGathering)
        {
            Start();
        }
    }

    public void Start()
    {
        lock (_gate)
        {
            if (_isRunning || _urgent.Count + _background.Count == 0)
            {
                return;
            }

            _isRunning = true;
        }

        // A message is nobody's own, so it must not carry this caller's request context or activity.
        ThreadPool.UnsafeQueueUserWorkItem(static link => _ = link.RunAsync(), this, preferLocal: true);
    }

    public void Close() => _isClosed = true;

    private async Task RunAsync()
    {
        List<OutgoingCopy> senders = [];
        do
        {
            var chunks = Gather(senders);
            if (chunks.Count > 0 && await DeliverAsync(chunks).ConfigureAwait(false) is { } missing)
            {
                foreach (var copy in senders)
                {
                    copy.OnAnswered(isKept: !missing.Contains(copy.Identity.Id));
                }
            }
        }
        while (GoesOn());
    }

    private bool GoesOn()
    {
        lock (_gate)
        {
            _isRunning = !_isClosed && _urgent.Count + _background.Count > 0;
            return _isRunning;
        }
    }

    // A new copy gets about one chunk of each message, so that it neither starves nor holds up writers for long.
    private List<CopyChunk> Gather(List<OutgoingCopy> senders)
    {
        List<CopyChunk> chunks = [];
        senders.Clear();
        Take(_urgent, MessageBytes);
        Take(_background, ChunkReader.ChunkBytes);
        return chunks;

        void Take(Queue<OutgoingCopy> queue, long room)
        {
            while (room > 0 && Next(queue) is { } copy)
            {
                try
                {
                    if (copy.ReadChunk() is var (chunk, bytes))
                    {
                        chunks.Add(chunk);
                        senders.Add(copy);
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

    /// <returns>The copies that the silo does not have; null if the link was closed first.</returns>
    private async Task<Guid[]?> DeliverAsync(List<CopyChunk> chunks)
    {
        var clock = context.Clock;
        var message = new CopyMessage(context.Self, context.Topology.Snapshot.Version.Value, links.NextMessageNumber(), chunks);
        Volatile.Write(ref _sentAt, clock.Milliseconds);
        _relay = _relayUntil.HasPassed ? null : _relay;

        // A large message may only be slow, and then the first answer is the nearest.
        var oldest = Send(message);
        var latest = oldest;
        while (!_isClosed)
        {
            var resend = clock.After(DeliveryTiming.ResendAfterSilence);
            await clock.WaitAsync(oldest == latest ? latest : Task.WhenAny(oldest, latest), resend.Remaining);
            if ((AnswerOf(oldest) ?? AnswerOf(latest)) is { } missing)
            {
                Volatile.Write(ref _sentAt, NeverSent);
                return missing;
            }

            await clock.DelayAsync(resend.Within(DeliveryTiming.ResendAfterFailure)).ConfigureAwait(false);
            _relay = _relay is null ? PickRelay() : null;
            _relayUntil = clock.After(BackupTiming.RelayKept);
            latest = Send(message);
            oldest = oldest.IsCompleted && AnswerOf(oldest) is null ? latest : oldest;
        }

        return null;

        static Guid[]? AnswerOf(Task<Guid[]?> call) => call.IsCompletedSuccessfully ? call.Result : null;
    }

    private Task<Guid[]?> Send(CopyMessage message)
    {
        var relayTo = _relay is null ? null : silo;
        var answer = context.CallAsync(_relay ?? silo, peer => peer.CopyAsync(cacheName, message, relayTo));
        answer.Ignore();
        return answer;
    }

    private SiloAddress? PickRelay()
    {
        var others = Array.FindAll(context.Topology.ListPeers(), other => !other.Equals(silo));
        return others.Length == 0 ? null : others[context.Random.Next(others.Length)];
    }
}
