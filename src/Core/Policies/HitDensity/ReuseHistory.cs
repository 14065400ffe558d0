using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>The last use and the profile of recently used keys, resident or not, and what they have taught about reuse.</summary>
/// <remarks>
/// It depends only on the stream of accesses, not on what any policy evicts, so it keeps learning while another policy
/// is active and loses nothing in a switch. Records are eight bytes, in sets of eight that fill a cache line; a full
/// set forgets, of one half of its keys, the one with the lowest hit density.
/// </remarks>
internal sealed class ReuseHistory
{
    private const int Ways = HistorySet.Ways;
    private const int WaysCompared = Ways / 2;
    private const double RecordsPerEntry = 4;

    // Learning from this many sets is as good as from all, and bounds the pause of a census.
    private const int MaxSetsCounted = 2048;

    // Times in capacities.
    private const double FrequencyHalfLife = 40;
    private const double LearningHorizon = 60;
    private const double ShortestPeriod = 0.25;
    private const double LongestPeriod = 2;

    private static readonly float[] Fading =
        [.. Enumerable.Range(0, AgeScale.Buckets).Select(bucket => (float)Math.Pow(0.5, AgeScale.MiddleOf(bucket) / FrequencyHalfLife))];

    private HistorySet[] _sets = new HistorySet[2];
    private ReuseCounts? _counts;
    private long _accessesLearned;
    private bool _hasClockWrapped;
    private uint _periodStart;
    private uint _periodEnd;

    public DensityTable Densities { get; } = new();

    public HistoryPrefetcher Prefetcher => new(_sets);

    public AgeScale Scale { get; private set; } = new(1);

    /// <summary>The number of accesses so far, modulo 2^32.</summary>
    public uint Now { get; private set; }

    /// <summary>The class that the latest access put its key in.</summary>
    public int LatestClass { get; private set; }

    /// <summary>The time from the previous use of that key to the latest access; <see cref="uint.MaxValue"/> if none is known.</summary>
    public uint LatestGap { get; private set; }

    // A fixed share of the sets, so that the same keys are counted before and after the table grows.
    private int SetsCounted { get; set; } = 2;

    /// <summary>Sets how many entries a full cache holds. What was learned is relative to that, so a large change starts afresh.</summary>
    public void Expect(double entries)
    {
        if (entries > Scale.Entries * 1.5 || entries < Scale.Entries / 1.5)
        {
            Scale = new AgeScale((float)entries);
            _counts = null;
            _accessesLearned = 0;
            StartPeriod();
            ChooseSetsCounted();
        }
    }

    /// <summary>Makes room for a cache of this many entries, keeping the records of the given keys.</summary>
    public void Grow(int entries, IEnumerable<uint> keep)
    {
        var setCount = (int)(entries * RecordsPerEntry / Ways);
        if (setCount <= _sets.Length)
        {
            return;
        }

        var old = _sets;
        _sets = new HistorySet[setCount];
        ChooseSetsCounted();
        foreach (var hash in keep)
        {
            ref var set = ref old[HistorySet.IndexOf(hash, old)];
            if (set.Find(hash) is < Ways and var way)
            {
                Put(hash, set.Profiles[way], set.Times[way]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void Record(uint hash)
    {
        var (index, now) = (HistorySet.IndexOf(hash, _sets), ++Now);
        ref var set = ref _sets[index];
        var counts = index < SetsCounted ? _counts ??= new ReuseCounts() : null;
        var way = set.Find(hash);
        KeyProfile profile;
        if (way < Ways)
        {
            var gap = LatestGap = now - set.Times[way];
            var bucket = Scale.BucketOf(gap);
            counts?.CountReuse(set.Profiles[way].Class, bucket);
            profile = set.Profiles[way].AfterUse(Scale.ToCapacities(gap), Fading[bucket]);
        }
        else
        {
            way = Vacate(ref set, counts);
            LatestGap = uint.MaxValue;
            profile = KeyProfile.UsedOnce;
        }

        set.Write(way, hash, profile, now);
        LatestClass = profile.Class;
        if ((int)(now - _periodEnd) >= 0)
        {
            Learn();
        }
    }

    public bool TryFind(uint hash, out KeyProfile profile, out uint lastUse)
    {
        ref var set = ref _sets[HistorySet.IndexOf(hash, _sets)];
        var way = set.Find(hash);
        (profile, lastUse) = way < Ways ? (set.Profiles[way], set.Times[way]) : default;
        return way < Ways;
    }

    public int EstimateFrequency(uint hash) =>
        TryFind(hash, out var profile, out var lastUse) ? (int)((profile.Frequency * Fading[Scale.BucketOf(Now - lastUse)] / KeyProfile.One) + 0.5f) : 0;

    private void ChooseSetsCounted() =>
        SetsCounted = (int)Math.Min(Math.Min(_sets.Length, 2 * MaxSetsCounted), (double)_sets.Length * MaxSetsCounted / (Scale.Entries * RecordsPerEntry / Ways));

    private void Put(uint hash, KeyProfile profile, uint time)
    {
        ref var set = ref _sets[HistorySet.IndexOf(hash, _sets)];
        set.Write(Vacate(ref set, counts: null), hash, profile, time);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private int Vacate(ref HistorySet set, ReuseCounts? counts)
    {
        var way = set.FindEmpty();
        if (way < Ways)
        {
            return way;
        }

        // The way rides in the low bits of a running minimum.
        var (scale, now, lowest) = (Scale, Now, short.MaxValue * Ways);
        var densities = Densities.Current;
        var first = (int)(now % 2) * WaysCompared;
        for (var i = first; i < first + WaysCompared; i++)
        {
            lowest = Branchless.Min(lowest, (densities.Of(set.Profiles[i].Class, scale.BucketOf(now - set.Times[i])) * Ways) + i);
        }

        way = lowest & (Ways - 1);
        counts?.CountForgotten(set.Profiles[way].Class, scale.BucketOf(now - set.Times[way]));
        return way;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Learn()
    {
        var counts = _counts ??= new ReuseCounts();
        foreach (ref var set in _sets.AsSpan(0, SetsCounted))
        {
            for (var way = 0; way < Ways && !set.Profiles[way].IsEmpty; way++)
            {
                counts.CountWaiting(set.Profiles[way].Class, Scale.BucketOf(Now - set.Times[way]));
            }
        }

        _accessesLearned += Now - _periodStart;
        counts.Close(kept: (float)Math.Exp(-Scale.ToCapacities(Now - _periodStart) / LearningHorizon));
        _hasClockWrapped |= Now < _periodStart;
        Densities.Learn(
            counts,
            entriesCounted: (float)Math.Min(Scale.Entries, MaxSetsCounted * Ways / RecordsPerEntry),
            uptime: _hasClockWrapped ? float.MaxValue : Scale.ToCapacities(Now));
        StartPeriod();
    }

    // Often while there is much to learn, but never so often that a small cache spends its time on it.
    private void StartPeriod()
    {
        var length = Math.Clamp(_accessesLearned / 8.0, Math.Max(64, ShortestPeriod * Scale.Entries), Math.Max(2048, LongestPeriod * Scale.Entries));
        (_periodStart, _periodEnd) = (Now, Now + (uint)length);
    }
}
