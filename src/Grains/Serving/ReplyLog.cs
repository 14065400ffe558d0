using System.Collections.Concurrent;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>
/// Remembers the results of batches until their senders are done with them, so that a batch sent twice runs once. It is the silo's
/// half of the protocol that <see cref="SiloChannel"/> walks through.
/// </summary>
/// <remarks>
/// A sender that falls silent may be gone, or only cut off. Its replies can be large and are dropped, but the number of its last
/// batch is kept. A copy of a batch up to that number may have run, so it does not run again: its writes end as unknown.
/// </remarks>
internal sealed class ReplyLog(CacheInstruments instruments, ProtocolClock clock)
{
    /// <summary>How many silent senders are remembered. Each takes about 60 bytes, and the oldest makes way.</summary>
    public const int MaxSilentSenders = 250_000;

    private const int MaxRepliesPerSender = 100_000;

    private static readonly CacheResult Forgotten = CacheResult.Failure(
        ResultStatus.Unknown, "The silo's reply was lost for too long, so the write may or may not have happened.");

    private static readonly CacheResult Overloaded = CacheResult.Failure(
        ResultStatus.Unavailable, $"The silo is overloaded: this client has {MaxRepliesPerSender} unfinished batches.");

    private readonly ConcurrentDictionary<long, SenderLog> _senders = new();
    private readonly Lock _silentGate = new();
    private readonly Dictionary<long, long> _lastBatchOfSilent = [];
    private readonly Queue<long> _silentInOrder = new();
    private Deadline _nextSweep = clock.After(DeliveryTiming.RepliesKept);

    public CacheResult[] RunOnce(CacheBatch batch, ILocalCache host)
    {
        Lazy<CacheResult[]>? reply = null;
        while (reply is null)
        {
            var sender = _senders.GetOrAdd(batch.Id.Sender, static (id, log) => new SenderLog(log.LastBatchOfSilent(id)), this);
            lock (sender.Gate)
            {
                reply = sender.IsRetired ? null : FindOrAdd(sender, batch, host);
            }
        }

        // Outside the lock, so that a sender's batches can run side by side. A copy waits here for the first to finish.
        return reply.Value;
    }

    /// <summary>Waits for the pending results of a batch, and returns only those; none if the batch is not known.</summary>
    public async Task<CacheReply> CollectAsync(BatchId batch)
    {
        var pending = Find(batch).Where(result => result.Status == ResultStatus.Pending);
        var results = await Task.WhenAll(pending.Select(result => result.Later)).ConfigureAwait(false);

        // Values that do not fit in this reply are asked for again.
        var room = CacheHost.ReplyBytes;
        foreach (ref var result in results.AsSpan())
        {
            var fits = room > 0 || result.Value is null;
            room -= result.Bytes;
            result = fits ? result : CacheResult.Retry;
        }

        return new CacheReply(results);
    }

    public void ForgetSilentSenders()
    {
        if (!_nextSweep.HasPassed)
        {
            return;
        }

        _nextSweep = clock.After(DeliveryTiming.ResendAfterSilence);
        foreach (var (id, sender) in _senders)
        {
            lock (sender.Gate)
            {
                if (sender.KeepUntil is { HasPassed: true })
                {
                    RememberSilent(id, Math.Max(sender.LastBatch, sender.Floor - 1));
                    sender.IsRetired = true;
                    _senders.TryRemove(id, out _);
                }
            }
        }
    }

    private Lazy<CacheResult[]> FindOrAdd(SenderLog sender, CacheBatch batch, ILocalCache host)
    {
        var number = batch.Id.Number;
        sender.KeepUntil = clock.After(DeliveryTiming.RepliesKept);
        sender.RaiseFloor(batch.Id.Floor);
        if (sender.Replies.TryGetValue(number, out var reply))
        {
            return reply;
        }

        if (number < sender.Floor)
        {
            // Nobody waits for this copy any more, and it could undo what came after it.
            return new(Array.ConvertAll(batch.Operations, _ => CacheResult.Retry));
        }

        if (number <= sender.LastForgotten)
        {
            return new(Array.ConvertAll(batch.Operations, operation => operation.IsRead ? CacheResult.Retry : Forgotten));
        }

        if (sender.Replies.Count >= MaxRepliesPerSender)
        {
            instruments.Refused(batch.CacheName);
            return new(Array.ConvertAll(batch.Operations, _ => Overloaded));
        }

        reply = new(() => host.Execute(batch.Operations));
        sender.Replies[number] = reply;
        sender.LastBatch = Math.Max(sender.LastBatch, number);
        return reply;
    }

    private CacheResult[] Find(BatchId batch)
    {
        if (!_senders.TryGetValue(batch.Sender, out var sender))
        {
            return [];
        }

        lock (sender.Gate)
        {
            sender.KeepUntil = clock.After(DeliveryTiming.RepliesKept);
            return sender.Replies.GetValueOrDefault(batch.Number)?.Value ?? [];
        }
    }

    private long LastBatchOfSilent(long sender)
    {
        lock (_silentGate)
        {
            return _lastBatchOfSilent.GetValueOrDefault(sender, SenderLog.NoBatch);
        }
    }

    private void RememberSilent(long sender, long lastBatch)
    {
        lock (_silentGate)
        {
            if (!_lastBatchOfSilent.ContainsKey(sender))
            {
                _silentInOrder.Enqueue(sender);
            }

            _lastBatchOfSilent[sender] = lastBatch;
            if (_silentInOrder.Count > MaxSilentSenders)
            {
                _lastBatchOfSilent.Remove(_silentInOrder.Dequeue());
            }
        }
    }

    private sealed class SenderLog(long lastForgotten)
    {
        public const long NoBatch = -1;

        public Lock Gate { get; } = new();

        public Dictionary<long, Lazy<CacheResult[]>> Replies { get; } = [];

        /// <summary>Batches up to this one may have run before the sender last fell silent.</summary>
        public long LastForgotten { get; } = lastForgotten;

        public long LastBatch { get; set; } = lastForgotten;

        public long Floor { get; private set; }

        /// <summary>Null until its first batch has been looked up.</summary>
        public Deadline? KeepUntil { get; set; }

        /// <summary>Whether it has been taken out of the log, so that a batch which still found it must look again.</summary>
        public bool IsRetired { get; set; }

        public void RaiseFloor(long floor)
        {
            // Reads are numbered too but not logged, so the floor can leap.
            if (floor - Floor > Replies.Count)
            {
                foreach (var number in Replies.Keys.Where(number => number < floor))
                {
                    Replies.Remove(number);
                }

                Floor = floor;
            }

            while (Floor < floor)
            {
                Replies.Remove(Floor++);
            }
        }
    }
}
