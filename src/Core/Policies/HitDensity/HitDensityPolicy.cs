using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>
/// Evicts entries whose expected hits per unit of time and weight are lowest, after LHD (Beckmann, Chen and Cidon,
/// 2018). The expectation is learned from the traffic by <see cref="ReuseHistory"/>.
/// </summary>
/// <remarks>
/// Densities change with age, so no queue stays sorted. A hand sweeps the entries instead and stops at the first under
/// a threshold, which adjusts itself to keep sweeps short. The newest entry is looked at first: in a loop it is the worst.
/// </remarks>
internal sealed class HitDensityPolicy(PolicyContext context) : IEvictionPolicy, IVerifiable
{
    private const int MeanSweep = 10;
    private const int LongestSweep = 4 * MeanSweep;

    // A sweep keeps its lowest density with the step at which it was met in these low bits.
    private const int StepBits = 6;

    // How far one sweep of twice the mean length raises the threshold: about a twelfth of an octave.
    private const float ThresholdStep = (1 << DensityTable.FractionBits) / 12f;
    private const int WeightFractionBits = 3;
    private const int None = -1;

    private readonly ReuseHistory _history = context.History.RequireReuse();

    // Packed without gaps, so that a sweep costs the same however sparse the slots are.
    private Resident[] _residents = [];
    private int[] _positions = [];
    private long _capacity = context.Capacity;
    private int _count;
    private int _hand;
    private int _victim = None;
    private bool _hasMadeRoom;
    private float _threshold = short.MinValue;

    public void Add(PolicyEntry entry) => Append(entry, _history.LatestClass, _history.Now);

    public void Adopt(PolicyEntry entry)
    {
        var (profile, lastUse) = context.History.Recall(entry.Hash);
        Append(entry, profile.Class, lastUse);
    }

    public void Touch(int slot)
    {
        Classify(ref _residents[_positions[slot]], _history.LatestClass, _history.Now);
        _victim = None;
    }

    public void Reweigh(int slot, int weight)
    {
        ref var resident = ref _residents[_positions[slot]];
        resident.LogWeight = LogOf(weight);
        Classify(ref resident, resident.Class, resident.LastUse);
    }

    public void Resize(long capacity) => _capacity = capacity;

    public int SelectVictim() => _residents[_victim == None ? _victim = Sweep() : _victim].Slot;

    public void Evict(int slot)
    {
        RemoveAt(_victim == None ? _positions[slot] : _victim);
        _hasMadeRoom = true;
    }

    public void Remove(int slot) => RemoveAt(_positions[slot]);

    public void Describe(IDictionary<string, double> statistics)
    {
        var usedOnce = _residents.Take(_count).Count(resident => resident.Class == KeyProfile.UsedOnce.Class);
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
            Invariant.Require(position < _count && _residents[position].Slot == entry.Slot && _residents[position].LogWeight == LogOf(entry.Weight));
        }
    }

    private static byte LogOf(int weight) => (byte)FastLog.Of(weight, WeightFractionBits);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int DensityOf(in Resident resident, DensityTable.Lookup densities, AgeScale scale, uint now) =>
        densities.Of(resident.Class, scale.BucketOf(now - resident.LastUse)) - resident.Handicap;

    private void RemoveAt(int position)
    {
        var last = _residents[position] = _residents[--_count];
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
        _residents[_count] = new Resident { Slot = entry.Slot, LogWeight = LogOf(entry.Weight) };
        Classify(ref _residents[_count++], keyClass, lastUse);
        (_victim, _hasMadeRoom) = (None, false);
    }

    // In order of arrival, neighbours would be alike, and the threshold would follow them in place of the whole cache.
    // Evictions mix the order by themselves.
    private void ScatterLast(uint randomBits)
    {
        var (last, other) = (_count - 1, (int)(((ulong)(randomBits * 0x85EB_CA6B) * (uint)_count) >> 32));
        (_residents[last], _residents[other]) = (_residents[other], _residents[last]);
        (_positions[_residents[last].Slot], _positions[_residents[other].Slot]) = (last, other);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Classify(ref Resident resident, int keyClass, uint lastUse)
    {
        resident.Class = (byte)keyClass;
        resident.LastUse = lastUse;
        resident.Handicap = (short)(resident.LogWeight << (DensityTable.FractionBits - WeightFractionBits));

        // A key that keeps being asked for must get in however heavy it is, so it counts as no heavier than the mean.
        if (resident.Handicap > 0 && KeyProfile.IsMostFrequent(keyClass))
        {
            resident.Handicap = (short)Math.Min(resident.Handicap, FastLog.Of(_capacity / _history.Scale.Entries, DensityTable.FractionBits));
        }
    }

    private int Sweep()
    {
        var residents = _residents.AsSpan(0, _count);
        var (densities, scale, now, threshold) = (_history.Densities.Current, _history.Scale, _history.Now, (int)_threshold);
        var (position, hand, lowest) = (residents.Length - 1, _hand, int.MaxValue / 2);
        for (var steps = 0; steps <= LongestSweep; steps++)
        {
            var density = DensityOf(residents[position], densities, scale, now);
            if (density < threshold)
            {
                _hand = hand;
                _threshold += ThresholdStep / MeanSweep * (steps - MeanSweep);
                return position;
            }

            lowest = Branchless.Min(lowest, (density << StepBits) + steps);
            position = hand = hand + 1 < residents.Length ? hand + 1 : 0;
        }

        return SettleFor(lowest >> StepBits, lowest & ((1 << StepBits) - 1));
    }

    /// <summary>Nothing in reach was under the threshold: takes the worst of those entries, and raises the threshold to it.</summary>
    private int SettleFor(int density, int steps)
    {
        var position = steps == 0 ? _count - 1 : PositionAfter(steps);
        (_hand, _threshold) = (PositionAfter(LongestSweep), density + 1);
        return position;
    }

    // Removals can leave the hand past the end, from where its next step is to the first entry.
    private int PositionAfter(int steps) => (Math.Min(_hand, _count - 1) + steps) % _count;

    private struct Resident
    {
        public int Slot;
        public uint LastUse;
        public short Handicap;
        public byte LogWeight;
        public byte Class;
    }
}
