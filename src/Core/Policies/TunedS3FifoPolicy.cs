using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// S3-FIFO with a larger small queue, higher counts, compact ghosts that bring their counts back, and two more chances:
/// an entry that was once hot passes through the small queue again, and a hit still saves one of the last few victims.
/// </summary>
internal sealed class TunedS3FifoPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 3)
{
    private const int Small = 0;
    private const int Main = 1;
    private const int Condemned = 2;
    private const int MaxHits = 7;
    private const int HitsToPromote = 2;
    private const int HotHits = 4;
    private const int MaxCondemned = 8;

    // A tiny cache cannot spare eight entries.
    private const int MinEntriesPerCondemned = 4;

    private readonly double _smallShare = context.GetParameter("small", 0.247, 0, 1);
    private readonly double _ghostShare = context.GetParameter("ghosts", 0.9, 0, 4);
    private readonly BloomGhosts _ghosts = new();
    private Usage[] _usage = [];
    private bool _incomingIsGhost;
    private int _incomingHits;
    private int _condemnedCount;

    public override long Bytes => base.Bytes + _ghosts.Bytes + HeapSize.Of(_usage);

    public override void Prepare(uint hash, int weight) => _incomingIsGhost = _ghosts.TryRecall(hash, out _incomingHits);

    public override void Add(PolicyEntry entry) => Enter(_incomingIsGhost ? Main : Small, entry, _incomingHits);

    public override void Adopt(PolicyEntry entry)
    {
        var hits = Context.EstimateFrequency(entry.Hash) - 1;
        Enter(hits > 0 ? Main : Small, entry, Math.Clamp(hits - 1, 0, MaxHits));
    }

    public override void Touch(int slot)
    {
        _usage[slot].SetHits(Math.Min(_usage[slot].Hits + 1, MaxHits));
        if (Queues.QueueOf(slot) == Condemned)
        {
            _condemnedCount--;
            Queues.MoveToNewest(Main, slot);
        }
    }

    public override int SelectVictim()
    {
        while (_condemnedCount <= Math.Min(MaxCondemned, Queues.Count / MinEntriesPerCondemned))
        {
            if (Queues.IsEmpty(Main) || Queues.Weight(Small) >= ShareOfCapacity(_smallShare))
            {
                JudgeOldestInSmall();
            }
            else
            {
                JudgeOldestInMain();
            }
        }

        return Queues.Oldest(Condemned);
    }

    public override void Evict(int slot)
    {
        if (_usage[slot].LeavesGhost)
        {
            _ghosts.Add(Queues.HashOf(slot), _usage[slot].PeakHits, generationSize: (long)(Queues.Count * _ghostShare));
        }

        Remove(slot);
    }

    public override void Remove(int slot)
    {
        _condemnedCount -= Queues.QueueOf(slot) == Condemned ? 1 : 0;
        Queues.Remove(slot);
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["small"] = Queues.Weight(Small);
        statistics["main"] = Queues.Weight(Main);
        statistics["recoverable"] = Queues.Weight(Condemned);
        statistics["ghostKeys"] = _ghosts.Count;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        _ghosts.Verify();
        Invariant.Require(_condemnedCount == SlotsOf(Condemned).Count() && _condemnedCount <= MaxCondemned + 1);
    }

    private void Enter(int queue, PolicyEntry entry, int hits)
    {
        SlotArray.Ensure(ref _usage, entry.Slot, Context);
        _usage[entry.Slot] = default;
        _usage[entry.Slot].SetHits(hits);
        Queues.Add(queue, entry);
    }

    private void JudgeOldestInSmall()
    {
        var slot = Queues.Oldest(Small);
        if (_usage[slot].Hits < HitsToPromote)
        {
            Condemn(slot);
            return;
        }

        _usage[slot].SetHits(0);
        Queues.MoveToNewest(Main, slot);
    }

    private void JudgeOldestInMain()
    {
        var slot = Queues.Oldest(Main);
        ref var usage = ref _usage[slot];
        if (usage.Hits > 0)
        {
            usage.SetHits(usage.Hits - 1);
            Queues.MoveToNewest(Main, slot);
        }
        else if (usage.PeakHits >= HotHits)
        {
            // It has proved itself before, so one more hit is enough to bring it back.
            usage.SetHits(HitsToPromote - 1);
            Queues.MoveToNewest(Small, slot);
        }
        else
        {
            Condemn(slot);
        }
    }

    private void Condemn(int slot)
    {
        _usage[slot].LeavesGhost = Queues.QueueOf(slot) == Small;
        _condemnedCount++;
        Queues.MoveToNewest(Condemned, slot);
    }

    private struct Usage
    {
        public byte Hits;
        public byte PeakHits;
        public bool LeavesGhost;

        public void SetHits(int hits)
        {
            Hits = (byte)hits;
            PeakHits = Math.Max(PeakHits, Hits);
        }
    }
}
