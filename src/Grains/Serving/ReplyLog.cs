using System.Collections.Concurrent;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>Remembers the results of batches until their senders are done with them, so that a batch sent twice runs once.</summary>
internal sealed class ReplyLog(CacheInstruments instruments)
{
    private const int MaxRepliesPerSender = 100_000;
    private const long IdleMilliseconds = 120_000;

    private readonly ConcurrentDictionary<long, Sender> _senders = new();

    public CacheResult[] RunOnce(CacheBatch batch, Connections.ILocalCache host)
    {
        var sender = _senders.GetOrAdd(batch.Id.Sender, static _ => new Sender());
        Lazy<CacheResult[]>? reply;
        lock (sender.Gate)
        {
            sender.LastUsed = Environment.TickCount64;
            sender.RaiseFloor(batch.Id.Floor);
            if (batch.Id.Number < sender.Floor)
            {
                // Nobody waits for this copy any more, and it could undo what came after it.
                return new CacheResult[batch.Operations.Length];
            }

            if (!sender.Replies.TryGetValue(batch.Id.Number, out reply))
            {
                if (sender.Replies.Count >= MaxRepliesPerSender)
                {
                    instruments.Refused(batch.CacheName);
                    var refusal = CacheResult.Failure(ResultStatus.Unavailable, $"The silo is overloaded: this client has {MaxRepliesPerSender} unfinished batches.");
                    return [.. batch.Operations.Select(_ => refusal)];
                }

                sender.Replies[batch.Id.Number] = reply = new(() => host.Execute(batch.Operations));
            }
        }

        return reply.Value;
    }

    public CacheResult[] Find(BatchId batch)
    {
        if (!_senders.TryGetValue(batch.Sender, out var sender))
        {
            return [];
        }

        lock (sender.Gate)
        {
            return sender.Replies.GetValueOrDefault(batch.Number)?.Value ?? [];
        }
    }

    public void ForgetIdleSenders()
    {
        foreach (var sender in _senders.Where(sender => Environment.TickCount64 - sender.Value.LastUsed > IdleMilliseconds))
        {
            _senders.TryRemove(sender);
        }
    }

    private sealed class Sender
    {
        public Lock Gate { get; } = new();

        public Dictionary<long, Lazy<CacheResult[]>> Replies { get; } = [];

        public long Floor { get; private set; }

        public long LastUsed { get; set; } = Environment.TickCount64;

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
