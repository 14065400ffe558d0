using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// TinyLFU (Einziger, Friedman and Manes, 2017): a key enters a segmented LRU only if it is used more often than the entry
/// it would push out. A key's first use goes to a doorkeeper, which keeps keys that are used once out of the sketch.
/// </summary>
/// <remarks>The cache stores every newcomer, so each waits in a window of one entry and is judged when the next arrives.</remarks>
internal sealed class TinyLfuPolicy(PolicyContext context) : WindowTinyLfuPolicy(context, windowShare: 0)
{
    // The doorkeeper must last as long as the sketch takes to halve.
    private const int DoorkeeperKeysPerEntry = 10;

    // The shared sketch counts first uses too, so this policy has its own.
    private readonly FrequencySketch _sketch = new();
    private readonly BloomFilter _doorkeeper = new();
    private int _sizedFor;
    private long _halvings;

    public override long Bytes => base.Bytes + _sketch.Bytes + _doorkeeper.Bytes;

    public override void Add(PolicyEntry entry)
    {
        base.Add(entry);
        FitToEntries();
        Record(entry.Hash);
    }

    public override void Adopt(PolicyEntry entry)
    {
        base.Adopt(entry);
        FitToEntries();
        for (var uses = Context.EstimateFrequency(entry.Hash); uses > 0; uses--)
        {
            Record(entry.Hash);
        }
    }

    public override void Touch(int slot)
    {
        base.Touch(slot);
        Record(Queues.HashOf(slot));
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        base.Describe(statistics);
        statistics["doorkeeperKeys"] = _doorkeeper.Count;
        statistics["halvings"] = _halvings;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        Invariant.Require(_doorkeeper.Count <= _doorkeeper.Limit);
    }

    protected override bool Admits(uint challenger, uint incumbent) => Estimate(challenger) > Estimate(incumbent);

    private int Estimate(uint hash) => _sketch.Estimate(hash) + (_doorkeeper.Contains(hash) ? 1 : 0);

    private void Record(uint hash)
    {
        var hasHalved = !_doorkeeper.Add(hash) && _sketch.Increment(hash);
        _halvings += hasHalved ? 1 : 0;
        if (hasHalved || _doorkeeper.IsFull)
        {
            _doorkeeper.Reset(_doorkeeper.Limit);
        }
    }

    private void FitToEntries()
    {
        _sketch.Entries = Queues.Count;
        if (Queues.Count <= _sizedFor)
        {
            return;
        }

        _sizedFor = Math.Max(Queues.Count, (int)Math.Min(Context.SlotCount, Capacity));
        var known = AllSlots().Select(Queues.HashOf).Where(_doorkeeper.Contains).ToList();
        _sketch.Fit(_sizedFor, AllSlots().Select(Queues.HashOf));
        _doorkeeper.Reset((long)_sizedFor * DoorkeeperKeysPerEntry);
        known.ForEach(hash => _doorkeeper.Add(hash));
    }
}
