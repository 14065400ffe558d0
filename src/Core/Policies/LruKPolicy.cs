using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// LRU-K (O'Neil, O'Neil and Weikum, 1993): evicts the entry whose K-th last use is oldest. Those used fewer than K times
/// go first, in LRU order. A ghost keeps its times, so uses add up across evictions. O(log n) an access.
/// </summary>
internal sealed class LruKPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 2)
{
    private const int Unproven = 0;
    private const int Proven = 1;
    private const int NoHistory = -1;

    private readonly UseHistories _histories = new(depth: context.GetWholeParameter("k", 2, 1, 8));
    private readonly double _historyShare = context.GetParameter("history", 1, 0, 8);
    private readonly GhostQueue _ghosts = new(context);
    private readonly SlotHeap _byKthUse = new(context);
    private int[] _historyOf = [];
    private int _incomingHistory = NoHistory;

    public override long Bytes => base.Bytes + _histories.Bytes + _ghosts.Bytes + _byKthUse.Bytes + HeapSize.Of(_historyOf);

    private long GhostCapacity => ShareOfCapacity(_historyShare);

    public override void Prepare(uint hash, int weight) =>
        _incomingHistory = _ghosts.TryRemove(hash, out var history) ? history : NoHistory;

    public override void Add(PolicyEntry entry)
    {
        Enter(entry, _incomingHistory == NoHistory ? _histories.Create() : _incomingHistory, uses: 1);
        _incomingHistory = NoHistory;
    }

    public override void Adopt(PolicyEntry entry) =>
        Enter(entry, _histories.Create(), uses: Math.Clamp(Context.EstimateFrequency(entry.Hash), 1, _histories.Depth));

    public override void Touch(int slot)
    {
        _histories.RecordUse(_historyOf[slot]);
        var kthUse = KthUseOf(slot);
        if (Queues.QueueOf(slot) == Proven)
        {
            _byKthUse.Update(slot, kthUse);
        }
        else if (kthUse == UseHistories.Never)
        {
            Queues.MoveToNewest(Unproven, slot);
        }
        else
        {
            Queues.MoveToNewest(Proven, slot);
            _byKthUse.Add(slot, kthUse);
        }
    }

    public override int SelectVictim() => Queues.IsEmpty(Unproven) ? _byKthUse.Lowest : Queues.Oldest(Unproven);

    public override void Evict(int slot)
    {
        _ghosts.Add(Queues.HashOf(slot), Queues.WeightOf(slot), _historyOf[slot]);
        Leave(slot);
        TrimGhosts();
    }

    public override void Remove(int slot)
    {
        _histories.Release(_historyOf[slot]);
        Leave(slot);
    }

    public override void Resize(long capacity)
    {
        base.Resize(capacity);
        TrimGhosts();
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["unproven"] = Queues.Weight(Unproven);
        statistics["proven"] = Queues.Weight(Proven);
        statistics["ghosts"] = _ghosts.Weight;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        _ghosts.Verify(GhostCapacity);
        _byKthUse.Verify(SlotsOf(Proven).Select(slot => (KthUseOf(slot), slot)));
        Invariant.Require(_histories.Count == Queues.Count + _ghosts.Count);
    }

    private long KthUseOf(int slot) => _histories.EarliestUse(_historyOf[slot]);

    private void Enter(PolicyEntry entry, int history, int uses)
    {
        SlotArray.Ensure(ref _historyOf, entry.Slot, Context);
        _historyOf[entry.Slot] = history;
        Queues.Add(Unproven, entry);
        for (var i = 0; i < uses; i++)
        {
            Touch(entry.Slot);
        }
    }

    private void Leave(int slot)
    {
        if (Queues.QueueOf(slot) == Proven)
        {
            _byKthUse.Remove(slot);
        }

        Queues.Remove(slot);
    }

    private void TrimGhosts()
    {
        while (_ghosts.Weight > GhostCapacity)
        {
            _histories.Release(_ghosts.OldestNote);
            _ghosts.RemoveOldest();
        }
    }
}
