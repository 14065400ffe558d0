using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>LFU whose counts decay by a factor at every interval, so that entries that were once popular can leave.</summary>
/// <remarks>
/// No count is ever rewritten to decay it. Each entry has a level, the logarithm of its count plus the level of a count
/// of 1, and decay raises the latter. Entries wait in a ring of queues, one per whole level, so counts within a tenth
/// of each other are equals and leave oldest first.
/// </remarks>
internal sealed class AgingLfuPolicy(PolicyContext context) : QueuePolicy(context, queueCount: RingSize + 1), ICountingPolicy
{
    private const int RingSize = 128;
    private const double CountRatioPerLevel = 1 / 0.9;

    // The ring spans counts from 0.015 to 9,000. Lower ones share one more queue; higher ones are capped.
    private const int LevelsBelowOne = 40;
    private const int Faded = RingSize;

    private static readonly double LevelWidth = Math.Log(CountRatioPerLevel);

    private readonly double _levelsPerInterval = Math.Log(1 / context.GetParameter("decay", 0.9, 0.1, 1)) / LevelWidth;
    private readonly double _intervalPerEntry = context.GetParameter("interval", 1, 0.01, 1000);
    private double[] _levels = [];

    // The middle of a level, where rounding cannot tip equal counts into different queues.
    private double _levelOfOne = LevelsBelowOne + 0.5;
    private long _lowestOccupied;
    private long _accessesInInterval;
    private long _decays;

    public override long Bytes => base.Bytes + HeapSize.Of(_levels);

    private long LowestInRing => (long)_levelOfOne - LevelsBelowOne;

    public override void Add(PolicyEntry entry)
    {
        Enter(entry, count: 1);
        CountAccess();
    }

    public override void Adopt(PolicyEntry entry) => Enter(entry, Math.Max(1, Context.EstimateFrequency(entry.Hash)));

    public override void Touch(int slot)
    {
        Queues.MoveToNewest(SetCount(slot, CountOf(slot) + 1), slot);
        CountAccess();
    }

    public override int SelectVictim()
    {
        if (!Queues.IsEmpty(Faded))
        {
            return Queues.Oldest(Faded);
        }

        _lowestOccupied = Math.Max(_lowestOccupied, LowestInRing);
        while (Queues.IsEmpty(QueueOf(_lowestOccupied)))
        {
            _lowestOccupied++;
        }

        return Queues.Oldest(QueueOf(_lowestOccupied));
    }

    public long FrequencyOf(int slot) => (long)Math.Round(CountOf(slot));

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["decays"] = _decays;
        statistics["faded"] = Queues.Weight(Faded);
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        foreach (var entry in residents)
        {
            var level = (long)_levels[entry.Slot];
            Invariant.Require(Queues.QueueOf(entry.Slot) == (level < LowestInRing ? Faded : QueueOf(level)));
            Invariant.Require(level < LowestInRing || level >= _lowestOccupied);
        }
    }

    private static int QueueOf(long level) => (int)(level % RingSize);

    private double CountOf(int slot) => Math.Exp((_levels[slot] - _levelOfOne) * LevelWidth);

    private void Enter(PolicyEntry entry, int count)
    {
        SlotArray.Ensure(ref _levels, entry.Slot, Context);
        Queues.Add(SetCount(entry.Slot, count), entry);
    }

    /// <returns>The queue in which the slot now belongs.</returns>
    private int SetCount(int slot, double count)
    {
        var level = Math.Min(_levelOfOne + (Math.Log(count) / LevelWidth), LowestInRing + RingSize - 1);
        _levels[slot] = level;
        _lowestOccupied = Math.Min(_lowestOccupied, (long)level);
        return QueueOf((long)level);
    }

    private void CountAccess()
    {
        if (++_accessesInInterval < Queues.Count * _intervalPerEntry)
        {
            return;
        }

        var level = LowestInRing;
        _accessesInInterval = 0;
        _decays++;
        _levelOfOne += _levelsPerInterval;
        for (; level < LowestInRing; level++)
        {
            Spill(QueueOf(level), Faded, limit: 0);
        }
    }
}
