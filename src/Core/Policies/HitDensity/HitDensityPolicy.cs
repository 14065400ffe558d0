using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>
/// Evicts the entries that are expected to bring the least per unit of time and weight, after LHD (Beckmann, Chen and Cidon, 2018).
/// </summary>
/// <remarks>
/// <para>Time is counted in accesses, and a capacity is as many accesses as the full cache has entries.</para>
/// <list type="number">
/// <item>Each access puts its key in a class, by how often and how far apart it has been used (<see cref="KeyProfile"/>).</item>
/// <item><see cref="ReuseHistory"/> follows keys, resident or not, and counts at what age those of each class are read again.</item>
/// <item>Every so often <see cref="ReuseRates"/> turns the counts into the chance of a read at each age, and <see cref="DensityTable"/>
/// turns those into a density: the hits to expect for each unit of time that such a key is kept.</item>
/// <item>An entry's worth is the density for its class and age, times the value of a hit, over its weight. All are logarithms, so the
/// last two make one number to subtract: its handicap.</item>
/// <item>Worth changes with age, so no queue stays sorted. A hand sweeps the entries and stops at the first under a threshold, which
/// moves so that sweeps stay about ten entries long. The newest entry is looked at first: in a loop it is the worst.</item>
/// <item>When the traffic turns to heavier entries (<see cref="TurnWatch"/>), those that it has left behind go first.</item>
/// </list>
/// <para>
/// Invariants: the first <c>_count</c> elements of <c>_residents</c> are the entries, and <c>_positions</c> leads from each one's slot
/// to it. The history has recorded an access just before <see cref="Add"/> or <see cref="Touch"/> is called for it.
/// </para>
/// </remarks>
internal sealed class HitDensityPolicy(PolicyContext context) : IEvictionPolicy, IVerifiable, IMeteredPolicy, IPrefetchingPolicy
{
    private const int MeanSweep = 10;
    private const int LongestSweep = 4 * MeanSweep;

    // A sweep keeps its lowest density with the step at which it was met in these low bits.
    private const int StepBits = 6;

    // How far one sweep of twice the mean length raises the threshold: about a twelfth of an octave.
    private const float ThresholdStep = (1 << DensityTable.FractionBits) / 12f;
    private const int WeightFractionBits = 3;
    private const int None = -1;

    // An overwrite that makes an entry this many times heavier counts as an arrival.
    private const int GrowthOfNewcomer = 3;

    // Over twice as much as any two densities differ.
    private const int HeadStartInTurn = 1 << 17;

    private readonly ReuseHistory _history = context.History.RequireReuse();
    private readonly LoadTimes? _loadTimes = context.History.LoadTimes;

    // When a hit is worth its bytes, the weight cancels out.
    private readonly bool _favorsLight = context.History.Objective != CacheObjective.Bytes;

    // Packed without gaps, so that a sweep costs the same however sparse the slots are.
    private RankedEntry[] _residents = [];
    private int[] _positions = [];
    private long _capacity = context.Capacity;
    private int _count;
    private int _hand;
    private int _victim = None;
    private bool _hasMadeRoom;
    private float _threshold = short.MinValue;

    public long Bytes => HeapSize.Of(_residents) + HeapSize.Of(_positions);

    public void Add(PolicyEntry entry)
    {
        Append(entry, _history.LatestClass, _history.Now);
        if (entry.Weight > 1 && _favorsLight)
        {
            _history.Turns ??= new TurnWatch(_history.Now);
        }

        _history.Turns?.OnArrival(entry.Weight, _capacity, _history);
    }

    public void Adopt(PolicyEntry entry)
    {
        var (profile, lastUse) = context.History.Recall(entry.Hash);
        Append(entry, profile.Class, lastUse);
    }

    public void Touch(int slot)
    {
        ref var resident = ref _residents[_positions[slot]];
        _history.Turns?.OnUse(resident.LastUse, _history.Now);
        Classify(ref resident, _history.LatestClass, _history.Now);
        _victim = None;
    }

    public void PrefetchPosition(int slot)
    {
        if (_positions is var positions && (uint)slot < (uint)positions.Length)
        {
            Prefetch.Struct(ref positions[slot]);
        }
    }

    public void PrefetchState(int slot)
    {
        var positions = _positions;
        var position = (uint)slot < (uint)positions.Length ? positions[slot] : None;
        if (_residents is var residents && (uint)position < (uint)residents.Length)
        {
            Prefetch.Struct(ref residents[position]);
        }
    }

    public void Reweigh(int slot, int weight)
    {
        ref var resident = ref _residents[_positions[slot]];
        if (LogOf(weight) >= resident.LogWeight + LogOf(GrowthOfNewcomer))
        {
            _history.Turns?.OnOutgrown(weight, _capacity, _history);
        }

        resident.LogWeight = LogOf(weight);
        Classify(ref resident, resident.Class, resident.LastUse);
    }

    public void Resize(long capacity) => _capacity = capacity;

    public int SelectVictim()
    {
        if (_victim == None)
        {
            _victim = Sweep();
        }

        return _residents[_victim].Slot;
    }

    public void Evict(int slot)
    {
        RemoveAt(_victim == None ? _positions[slot] : _victim);
        _hasMadeRoom = true;
    }

    public void Remove(int slot) => RemoveAt(_positions[slot]);

    public void Describe(IDictionary<string, double> statistics)
    {
        var usedOnce = _residents.Take(_count).Count(resident => resident.Class < KeyProfile.FirstReusedClass);
        statistics["usedOnce"] = usedOnce;
        statistics["usedAgain"] = _count - usedOnce;
        statistics["threshold"] = Math.Pow(2, _threshold / (1 << DensityTable.FractionBits));
    }

    public void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        Invariant.Require(residents.Count == _count);
        foreach (var entry in residents)
        {
            var position = _positions[entry.Slot];
            Invariant.Require(position < _count && _residents[position].Slot == entry.Slot);
            Invariant.Require(_residents[position].LogWeight == LogOf(entry.Weight));
        }
    }

    private static byte LogOf(int weight) => (byte)FastLog.Of(weight, WeightFractionBits);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int DensityOf(in RankedEntry resident, DensityTable.DensityLookup densities, AgeScale scale, uint now) =>
        densities.Of(resident.Class, scale.BucketOf(now - resident.LastUse)) - resident.Handicap;

    private void RemoveAt(int position)
    {
        var last = _residents[--_count];
        _residents[position] = last;
        _positions[last.Slot] = position;
        _victim = None;
    }

    private void Append(PolicyEntry entry, int keyClass, uint lastUse)
    {
        SlotArray.Ensure(ref _positions, entry.Slot, context);
        SlotArray.Ensure(ref _residents, _count, context);
        if (!_hasMadeRoom && _count > 1)
        {
            ScatterLast(entry.Hash);
        }

        _positions[entry.Slot] = _count;
        _residents[_count] = new RankedEntry { Slot = entry.Slot, LogWeight = LogOf(entry.Weight) };
        Classify(ref _residents[_count++], keyClass, lastUse);
        _victim = None;
        _hasMadeRoom = false;
    }

    // In order of arrival, neighbours would be alike, and the threshold would follow them in place of the whole cache.
    // Evictions mix the order by themselves.
    private void ScatterLast(uint randomBits)
    {
        var last = _count - 1;
        var other = (int)(((ulong)(randomBits * 0x85EB_CA6B) * (uint)_count) >> 32);
        (_residents[last], _residents[other]) = (_residents[other], _residents[last]);
        _positions[_residents[last].Slot] = last;
        _positions[_residents[other].Slot] = other;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Classify(ref RankedEntry resident, int keyClass, uint lastUse)
    {
        resident.Class = (byte)keyClass;
        resident.LastUse = lastUse;
        var handicap = _favorsLight ? resident.LogWeight << (DensityTable.FractionBits - WeightFractionBits) : 0;

        // The classes do not tell the most frequent keys apart, so a very heavy one would lose to light entries however often it was
        // asked for, and be loaded every time. In that class an entry therefore counts as no heavier than the mean.
        if (handicap > 0 && KeyProfile.IsMostFrequent(keyClass))
        {
            handicap = Math.Min(handicap, FastLog.Of(_capacity / _history.Scale.Entries, DensityTable.FractionBits));
        }

        if (_loadTimes is not null)
        {
            handicap -= FastLog.Of(_loadTimes.CostOf(resident.Slot), DensityTable.FractionBits);
        }

        resident.Handicap = (short)handicap;
    }

    private int Sweep()
    {
        var residents = _residents.AsSpan(0, _count);
        var densities = _history.Densities.Current;
        var scale = _history.Scale;
        var now = _history.Now;
        var ageOfTurn = _history.Turns?.AgeOfTurn(now) ?? 0;
        if (ageOfTurn == 0 && _threshold > HeadStartInTurn / 2)
        {
            // It rose among the newcomers of a turn that has ended, and would take thousands of evictions to come down.
            _threshold = short.MinValue;
        }

        var threshold = (int)_threshold;
        var position = residents.Length - 1;
        var hand = _hand;
        var lowest = int.MaxValue / 2;
        for (var steps = 0; steps <= LongestSweep; steps++)
        {
            ref var resident = ref residents[position];
            var density = DensityOf(resident, densities, scale, now) + (now - resident.LastUse < ageOfTurn ? HeadStartInTurn : 0);
            if (density < threshold)
            {
                _hand = hand;
                _threshold += ThresholdStep / MeanSweep * (steps - MeanSweep);
                return position;
            }

            lowest = Branchless.Min(lowest, (density << StepBits) + steps);
            hand = hand + 1 < residents.Length ? hand + 1 : 0;
            position = hand;
        }

        return SettleFor(lowest >> StepBits, lowest & ((1 << StepBits) - 1));
    }

    /// <summary>Nothing in reach was under the threshold: takes the worst of those entries, and raises the threshold to it.</summary>
    private int SettleFor(int density, int steps)
    {
        var position = steps == 0 ? _count - 1 : PositionAfter(steps);
        _hand = PositionAfter(LongestSweep);
        _threshold = density + 1;
        return position;
    }

    // Removals can leave the hand past the end, from where its next step is to the first entry.
    private int PositionAfter(int steps) => (Math.Min(_hand, _count - 1) + steps) % _count;

    private struct RankedEntry
    {
        public int Slot;
        public uint LastUse;
        public short Handicap;
        public byte LogWeight;
        public byte Class;
    }
}
