using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// S3-FIFO (Yang et al., 2023): a small queue drops keys that are used only once; those that prove themselves there,
/// or return as ghosts, enter a main queue in which every hit buys another lap.
/// </summary>
internal sealed class S3FifoPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 2)
{
    private const int Small = 0;
    private const int Main = 1;
    private const int MaxHits = 3;
    private const int HitsToPromote = 2;

    private readonly double _smallShare = context.GetParameter("small", 0.1, 0, 1);
    private readonly double _ghostShare = context.GetParameter("ghosts", 0.9, 0, 4);
    private readonly GhostQueue _ghosts = new(context);
    private bool _incomingIsGhost;
    private bool _isDrainingSmall;

    public override long Bytes => base.Bytes + _ghosts.Bytes;

    public override void Prepare(uint hash, int weight) => _incomingIsGhost = _ghosts.TryRemove(hash, out _);

    public override void Add(PolicyEntry entry) => Queues.Add(_incomingIsGhost ? Main : Small, entry);

    public override void Adopt(PolicyEntry entry)
    {
        var hits = Context.EstimateFrequency(entry.Hash) - 1;
        Queues.Add(hits > 0 ? Main : Small, entry);
        Queues.Mark(entry.Slot) = (byte)Math.Clamp(hits - 1, 0, MaxHits);
    }

    public override void Touch(int slot)
    {
        ref var hits = ref Queues.Mark(slot);
        hits = (byte)Math.Min(hits + 1, MaxHits);
    }

    public override int SelectVictim()
    {
        // Promotions can overfill the main queue midway; the search still ends in the queue where it began.
        _isDrainingSmall |= Queues.Weight(Main) <= Capacity - ShareOfCapacity(_smallShare);
        if (_isDrainingSmall || Queues.IsEmpty(Main))
        {
            while (!Queues.IsEmpty(Small))
            {
                var oldest = Queues.Oldest(Small);
                if (Queues.Mark(oldest) < HitsToPromote)
                {
                    return oldest;
                }

                Queues.Mark(oldest) = 0;
                Queues.MoveToNewest(Main, oldest);
            }
        }

        var victim = Queues.Oldest(Main);
        while (Queues.Mark(victim) > 0)
        {
            Queues.Mark(victim)--;
            Queues.MoveToNewest(Main, victim);
            victim = Queues.Oldest(Main);
        }

        return victim;
    }

    public override void Evict(int slot)
    {
        _isDrainingSmall = false;
        if (Queues.QueueOf(slot) == Small)
        {
            _ghosts.Add(Queues.HashOf(slot), Queues.WeightOf(slot));
            _ghosts.TrimTo(ShareOfCapacity(_ghostShare));
        }

        Queues.Remove(slot);
    }

    public override void Resize(long capacity)
    {
        base.Resize(capacity);
        _ghosts.TrimTo(ShareOfCapacity(_ghostShare));
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["small"] = Queues.Weight(Small);
        statistics["main"] = Queues.Weight(Main);
        statistics["ghosts"] = _ghosts.Weight;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        _ghosts.Verify(ShareOfCapacity(_ghostShare));
    }
}
