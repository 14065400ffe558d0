using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// Frequency-based replacement (Robinson and Devarakonda, 1990): an LRU stack in new, middle and old sections. Hits in
/// the new section are a burst and do not count. The victim has the lowest count in the old section.
/// </summary>
/// <remarks>The old section is one queue per count, so the victim is the oldest of the first queue that has any.</remarks>
internal sealed class FbrPolicy : QueuePolicy, ICountingPolicy
{
    private const int New = 0;
    private const int Middle = 1;
    private const int FirstOld = 2;

    // Counts from here up share the last queue, in LRU order.
    private const int HighCount = 8;
    private const int QueueCount = FirstOld + HighCount;

    // When the mean count passes this, all counts halve, so that past popularity fades.
    private const int MaxMeanCount = 100;

    private readonly double _newShare;
    private readonly double _middleShare;
    private long[] _counts = [];
    private long _totalCount;

    public FbrPolicy(PolicyContext context)
        : base(context, QueueCount)
    {
        _newShare = context.GetParameter("new", 0.25, 0, 1);
        _middleShare = context.GetParameter("middle", 0.15, 0, 1);
    }

    public override long Bytes => base.Bytes + HeapSize.Of(_counts);

    private long NewCapacity => (long)(Capacity * _newShare);

    private long MiddleCapacity => (long)(Capacity * _middleShare);

    public override void Add(PolicyEntry entry) => Enter(entry, count: 1);

    public override void Adopt(PolicyEntry entry) => Enter(entry, Math.Max(1, Context.EstimateFrequency(entry.Hash)));

    public override void Touch(int slot)
    {
        if (Queues.QueueOf(slot) != New)
        {
            SetCount(slot, _counts[slot] + 1);
        }

        Queues.MoveToNewest(New, slot);
        ShiftSections();
        if (_totalCount > (long)MaxMeanCount * Queues.Count)
        {
            HalveCounts();
        }
    }

    public override void Reweigh(int slot, int weight)
    {
        base.Reweigh(slot, weight);
        ShiftSections();
    }

    public override int SelectVictim()
    {
        for (var queue = FirstOld; queue < QueueCount; queue++)
        {
            if (!Queues.IsEmpty(queue))
            {
                return Queues.Oldest(queue);
            }
        }

        return Queues.Oldest(Queues.IsEmpty(Middle) ? New : Middle);
    }

    public override void Remove(int slot)
    {
        SetCount(slot, 0);
        Queues.Remove(slot);
    }

    public override void Resize(long capacity)
    {
        base.Resize(capacity);
        ShiftSections();
    }

    public long FrequencyOf(int slot) => _counts[slot];

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["new"] = Queues.Weight(New);
        statistics["middle"] = Queues.Weight(Middle);
        statistics["old"] = Enumerable.Range(FirstOld, HighCount).Sum(Queues.Weight);
        statistics["meanFrequency"] = (double)_totalCount / Math.Max(1, Queues.Count);
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        Invariant.Require(Queues.Weight(New) <= NewCapacity && Queues.Weight(Middle) <= MiddleCapacity);
        Invariant.Require(_totalCount == AllSlots().Sum(FrequencyOf));
        Invariant.Require(AllSlots().All(slot => Queues.QueueOf(slot) < FirstOld || Queues.QueueOf(slot) == OldQueueOf(slot)));
    }

    private int OldQueueOf(int slot) => FirstOld + (int)Math.Min(_counts[slot], HighCount) - 1;

    private void Enter(PolicyEntry entry, int count)
    {
        SlotArray.Ensure(ref _counts, entry.Slot, Context);
        _counts[entry.Slot] = count;
        _totalCount += count;
        Queues.Add(New, entry);
        ShiftSections();
    }

    private void SetCount(int slot, long count)
    {
        _totalCount += count - _counts[slot];
        _counts[slot] = count;
    }

    private void ShiftSections()
    {
        Spill(New, Middle, NewCapacity);
        while (Queues.Weight(Middle) > MiddleCapacity)
        {
            var oldest = Queues.Oldest(Middle);
            Queues.MoveToNewest(OldQueueOf(oldest), oldest);
        }
    }

    // Entries move only to queues that have been visited already, so none is halved twice.
    private void HalveCounts()
    {
        foreach (var slot in AllSlots())
        {
            SetCount(slot, (_counts[slot] + 1) / 2);
            if (Queues.QueueOf(slot) > OldQueueOf(slot))
            {
                Queues.MoveToNewest(OldQueueOf(slot), slot);
            }
        }
    }
}
