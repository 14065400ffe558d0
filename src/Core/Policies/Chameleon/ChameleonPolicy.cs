using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.Chameleon;

/// <summary>
/// An LRU window in front of an LRU main region, with exact counts. At short intervals it measures the
/// <see cref="WorkloadTraits"/>, which sets the size of the window and how hard it is to get from there into the main region.
/// </summary>
/// <remarks>Periods are multiples of the number of entries, which is the capacity of a full cache without weights.</remarks>
internal sealed class ChameleonPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 2), ICountingPolicy
{
    private const int Window = 0;
    private const int Main = 1;

    // A ghost's note is the time it left, with its count in place of the low four bits.
    private const int MaxCount = 15;

    private const int LowCount = 2;
    private const int GhostsPerEntry = 2;
    private const int AccessesPerEntryUntilGhostIsStale = 5;
    private const int AccessesPerEntryBetweenDecays = 10;
    private const int ShortestInterval = 100;
    private const int WarmUpIntervals = 5;

    private readonly GhostQueue _ghosts = new(context);
    private readonly WorkloadMeter _meter = new();
    private (ChameleonMode Mode, double WindowShare) _strategy = WorkloadTraits.Undecided;
    private WorkloadTraits _workload;
    private long _intervals;
    private long _accesses = context.History.ClockStart;
    private long _accessesSinceDecay;
    private long _hitsSinceDecay;
    private bool _skipsDecay;
    private int _incomingWeight;
    private int _incomingCount;
    private AccessOutcome _incomingOutcome;

    public override long Bytes => base.Bytes + _ghosts.Bytes + _meter.Bytes;

    private long WindowCapacity => ShareOfCapacity(_strategy.WindowShare);

    private long GhostCapacity => GhostsPerEntry * Capacity;

    public override void Prepare(uint hash, int weight)
    {
        var isGhost = _ghosts.TryRemove(hash, out var note);
        var count = note & MaxCount;
        var age = (uint)(_accesses - (note & ~MaxCount));
        _incomingCount = 1 + (age > (long)Queues.Count * AccessesPerEntryUntilGhostIsStale ? count / 2 : count);
        var ghostOutcome = age < Queues.Count ? AccessOutcome.RecentGhost : AccessOutcome.Ghost;
        _incomingOutcome = isGhost ? ghostOutcome : AccessOutcome.FirstSeen;
        _incomingWeight = weight;
    }

    public override void Add(PolicyEntry entry)
    {
        Enter(entry, _incomingCount);
        CountAccess(entry.Hash, _incomingOutcome);
    }

    public override void Adopt(PolicyEntry entry) => Enter(entry, Context.EstimateFrequency(entry.Hash));

    public override void Touch(int slot)
    {
        SetCount(slot, Queues.Mark(slot) + 1);
        Queues.MoveToNewest(Queues.QueueOf(slot), slot);
        CountAccess(Queues.HashOf(slot), AccessOutcome.Hit);
    }

    public override int SelectVictim()
    {
        SpillWindow();
        if (Queues.IsEmpty(Main))
        {
            return Queues.Oldest(Window);
        }

        // A winner stays in the window until the eviction has made room for it in the main region.
        var challenger = Queues.Oldest(Window);
        var incumbent = Queues.Oldest(Main);
        var windowOverflows = !Queues.IsEmpty(Window) && Queues.Weight(Window) + Math.Max(1, _incomingWeight) > WindowCapacity;
        return !windowOverflows || Admits(Queues.Mark(challenger), Queues.Mark(incumbent)) ? incumbent : challenger;
    }

    public override void Evict(int slot)
    {
        // The incumbent has won, so the next challenger meets another.
        if (Queues.QueueOf(slot) == Window && !Queues.IsEmpty(Main))
        {
            Queues.MoveToNewest(Main, Queues.Oldest(Main));
        }

        _ghosts.Add(Queues.HashOf(slot), Queues.WeightOf(slot), ((int)_accesses & ~MaxCount) | Queues.Mark(slot));
        _ghosts.TrimTo(GhostCapacity);
        Queues.Remove(slot);
    }

    public override void Resize(long capacity)
    {
        base.Resize(capacity);
        _ghosts.TrimTo(GhostCapacity);
    }

    public long FrequencyOf(int slot) => Queues.Mark(slot);

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["mode"] = (int)_strategy.Mode;
        statistics["ghostUtility"] = _workload.GhostUtility;
        statistics["varianceRatio"] = _workload.VarianceRatio;
        statistics["skipsDecay"] = _skipsDecay ? 1 : 0;
        statistics["window"] = Queues.Weight(Window);
        statistics["windowCapacity"] = WindowCapacity;
        statistics["main"] = Queues.Weight(Main);
        statistics["ghosts"] = _ghosts.Weight;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        _ghosts.Verify(GhostCapacity);
        Invariant.Require(AllSlots().All(slot => Queues.Mark(slot) <= MaxCount));
    }

    private bool Admits(int challenger, int incumbent) =>
        _strategy.Mode == ChameleonMode.Recency
        || challenger > incumbent + _workload.AdmissionMargin
        || (challenger > 1 ? challenger == incumbent && _workload.FavorsReturningKeys : incumbent <= LowCount && _workload.FavorsNewKeys);

    private void SetCount(int slot, int count) => Queues.Mark(slot) = (byte)Math.Min(count, MaxCount);

    private void Enter(PolicyEntry entry, int count)
    {
        Queues.Add(Window, entry);
        SetCount(entry.Slot, count);
        _incomingWeight = 0;
        SpillWindow();
    }

    /// <summary>Moves the window's overflow into the main region for as long as that has room.</summary>
    private void SpillWindow()
    {
        var windowCapacity = WindowCapacity;
        while (!Queues.IsEmpty(Window)
            && Queues.Weight(Window) + _incomingWeight > windowCapacity
            && Queues.Weight(Main) + Queues.WeightOf(Queues.Oldest(Window)) <= Capacity - windowCapacity)
        {
            Queues.MoveToNewest(Main, Queues.Oldest(Window));
        }
    }

    private void CountAccess(uint hash, AccessOutcome outcome)
    {
        _accesses++;
        _meter.Record(hash, outcome);
        if (_meter.Accesses >= Math.Max(ShortestInterval, Queues.Count / 2))
        {
            AdaptTo(_meter.Close());
        }

        _hitsSinceDecay += outcome == AccessOutcome.Hit ? 1 : 0;
        if (++_accessesSinceDecay >= (long)Queues.Count * AccessesPerEntryBetweenDecays)
        {
            Decay();
        }
    }

    private void AdaptTo(WorkloadTraits workload)
    {
        // Without misses there is no ghost utility to measure. A loop has such stretches, and is still a loop.
        _intervals++;
        if (workload.HitRate == 1)
        {
            return;
        }

        _workload = workload;
        _strategy = _intervals < WarmUpIntervals ? WorkloadTraits.Undecided : workload.ChooseMode();

        // Entries move between the regions, so that a change of size neither drops any nor exceeds the capacity.
        SpillWindow();
        while (Queues.Weight(Main) > Capacity - WindowCapacity)
        {
            Queues.MoveToOldest(Window, Queues.Oldest(Main));
        }
    }

    private void Decay()
    {
        _skipsDecay = (double)_hitsSinceDecay / _accessesSinceDecay > WorkloadTraits.GoodHitRate;
        _hitsSinceDecay = 0;
        _accessesSinceDecay = 0;
        foreach (var slot in _skipsDecay ? [] : AllSlots())
        {
            Queues.Mark(slot) /= 2;
        }
    }
}
