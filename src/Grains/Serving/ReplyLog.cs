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

    private enum BatchStanding
    {
        New,
        Known,

        /// <summary>Nobody waits for this copy any more, and it could undo what came after it.</summary>
        GivenUp,

        /// <summary>Its reply, if it had one, was dropped while its sender was silent.</summary>
        MayHaveRun,
        OneTooMany,
    }

    public CacheResult[] RunOnce(CacheBatch batch, ILocalCache host)
    {
        // Outside the sender's lock, so that its batches can run side by side.
        var standing = FindOrAdd(batch.Id, out var reply);
        var results = reply?.RunOnce(() => host.Execute(batch.Operations));
        if (standing == BatchStanding.OneTooMany)
        {
            instruments.Refused(batch.CacheName);
        }

        return results ?? Array.ConvertAll(batch.Operations, operation => standing switch
        {
            BatchStanding.OneTooMany => Overloaded,
            BatchStanding.GivenUp => CacheResult.Retry,
            _ => operation.IsRead ? CacheResult.Retry : Forgotten,
        });
    }

    /// <returns>The run of a batch that has not come before, and may run; otherwise null.</returns>
    public LoggedReply? FindIfNew(BatchId batch) => FindOrAdd(batch, out var reply) == BatchStanding.New ? reply : null;

    /// <summary>Waits for the pending results of a batch, and returns only those; none if the batch is not known.</summary>
    public async Task<CacheReply> CollectAsync(BatchId batch)
    {
        var results = await FinishAsync(batch).ConfigureAwait(false);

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

    /// <inheritdoc cref="LoggedReply.FinishAsync"/>
    public Task<CacheResult[]> FinishAsync(BatchId batch) => Find(batch)?.FinishAsync() ?? Task.FromResult<CacheResult[]>([]);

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
                    sender.Retire();
                    _senders.TryRemove(id, out _);
                }
            }
        }
    }

    private BatchStanding FindOrAdd(BatchId batch, out LoggedReply? reply)
    {
        while (true)
        {
            var sender = _senders.GetOrAdd(batch.Sender, static (id, log) => new SenderLog(log.LastBatchOfSilent(id)), this);
            lock (sender.Gate)
            {
                if (!sender.IsRetired)
                {
                    return FindOrAdd(sender, batch, out reply);
                }
            }
        }
    }

    private BatchStanding FindOrAdd(SenderLog sender, BatchId batch, out LoggedReply? reply)
    {
        sender.KeepUntil = clock.After(DeliveryTiming.RepliesKept);
        sender.RaiseFloor(batch.Floor);
        if (sender.Replies.TryGetValue(batch.Number, out reply))
        {
            return BatchStanding.Known;
        }

        if (batch.Number < sender.Floor)
        {
            return BatchStanding.GivenUp;
        }

        if (batch.Number <= sender.LastForgotten)
        {
            return BatchStanding.MayHaveRun;
        }

        if (sender.Replies.Count >= MaxRepliesPerSender)
        {
            return BatchStanding.OneTooMany;
        }

        reply = new LoggedReply();
        sender.Replies[batch.Number] = reply;
        sender.LastBatch = Math.Max(sender.LastBatch, batch.Number);
        return BatchStanding.New;
    }

    private LoggedReply? Find(BatchId batch)
    {
        if (!_senders.TryGetValue(batch.Sender, out var sender))
        {
            return null;
        }

        lock (sender.Gate)
        {
            sender.KeepUntil = clock.After(DeliveryTiming.RepliesKept);
            return sender.Replies.GetValueOrDefault(batch.Number);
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

        public Dictionary<long, LoggedReply> Replies { get; } = [];

        /// <summary>Batches up to this one may have run before the sender last fell silent.</summary>
        public long LastForgotten { get; } = lastForgotten;

        public long LastBatch { get; set; } = lastForgotten;

        public long Floor { get; private set; }

        /// <summary>Null until its first batch has been looked up.</summary>
        public Deadline? KeepUntil { get; set; }

        /// <summary>Whether it has been taken out of the log, so that a batch which still found it must look again.</summary>
        public bool IsRetired { get; private set; }

        public void Retire()
        {
            IsRetired = true;
            RaiseFloor(long.MaxValue);
        }

        public void RaiseFloor(long floor)
        {
            // Reads are numbered too but not logged, so the floor can leap.
            if (floor - Floor > Replies.Count)
            {
                foreach (var number in Replies.Keys.Where(number => number < floor))
                {
                    Forget(number);
                }

                Floor = floor;
            }

            while (Floor < floor)
            {
                Forget(Floor++);
            }
        }

        private void Forget(long number)
        {
            if (Replies.Remove(number, out var reply))
            {
                reply.Forget();
            }
        }
    }
}
