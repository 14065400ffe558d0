using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>The last use and the profile of recently used keys, resident or not, and what they have taught about reuse.</summary>
/// <remarks>
/// It depends only on the stream of accesses, not on what any policy evicts, so it keeps learning while another policy
/// is active and loses nothing in a switch. Records are eight bytes, in sets of eight that fill a cache line; a full
/// set forgets, of one half of its keys, the one with the lowest hit density. Each set or hit starts a wait for the key's next
/// read, and each wait is counted once: as a reuse if a read ends it, whether that hits or misses, and otherwise as lost.
/// </remarks>
internal sealed class ReuseHistory
{
    public const uint NoGap = uint.MaxValue;

    private const int Ways = HistorySet.Ways;
    private const int WaysCompared = Ways / 2;
    private const double RecordsPerEntry = 4;
    private const int FewestSets = 2;
    private const int WritesBeforeBulk = 32;
    private const int KeysLoadedTogether = 32;

    // Learning from this many sets is as good as from all, and bounds the pause of a census.
    private const int MaxSetsCounted = 2048;

    // Times in capacities.
    private const double FrequencyHalfLife = 40;
    private const double LearningHorizon = 40;
    private const double ShortestPeriod = 0.25;
    private const double LongestPeriod = 2;

    // Learning takes as long as a thousand accesses, so a small cache has longer periods than those. In accesses.
    private const double ShortestPeriodOfSmallCache = 64;
    private const double LongestPeriodOfSmallCache = 8192;

    private static readonly float[] Fading =
        [.. Enumerable.Range(0, AgeScale.Buckets).Select(bucket => (float)Math.Pow(0.5, AgeScale.MiddleOf(bucket) / FrequencyHalfLife))];

    private HistorySet[] _sets = new HistorySet[FewestSets];
    private ReuseCounts? _counts;

    // A fixed share of the sets, so that the same keys are counted before and after the table grows.
    private int _setsCounted = FewestSets;
    private long _accessesInAll;
    private long _accessesAtThisScale;
    private int _writesSinceRead;
    private int _periodLength;
    private int _leftInPeriod;

    public DensityTable Densities { get; } = new();

    /// <summary>The policy's own, once entries have weights. It is kept here because a table that shrinks replaces its policy.</summary>
    public TurnWatch? Turns { get; set; }

    /// <summary>The records, for whoever wants to <see cref="CarryOver(uint, HistorySet[])"/> some after they have been replaced.</summary>
    public HistorySet[] Sets => _sets;

    public HistoryPrefetcher Prefetcher => new(_sets);

    public AgeScale Scale { get; private set; } = new(1);

    /// <summary>The number of accesses so far, modulo 2^32. Only the time back from it to an earlier value means anything.</summary>
    public uint Now { get; set; }

    /// <summary>The class that the latest access put its key in.</summary>
    public int LatestClass { get; private set; }

    /// <summary>The time from the previous use of that key to the latest access, or <see cref="NoGap"/>.</summary>
    public uint LatestGap { get; private set; }

    public long Bytes => HeapSize.Of(_sets) + (_counts?.Bytes ?? 0) + Densities.Bytes;

    /// <summary>Sets how many entries a full cache holds. What was learned is relative to that, so a large change starts afresh.</summary>
    public void Expect(double entries)
    {
        if (entries > Scale.Entries * 1.5 || entries < Scale.Entries / 1.5)
        {
            Scale = new AgeScale((float)entries);
            _counts = null;
            _accessesInAll += _periodLength - _leftInPeriod;
            _accessesAtThisScale = 0;
            StartPeriod();
            ChooseSetsCounted();
        }
    }

    /// <summary>Grows or shrinks to suit a cache of this many entries, keeping the records of the given keys.</summary>
    public void Fit(int entries, IEnumerable<uint> keep)
    {
        var setCount = Math.Max(FewestSets, (int)(entries * RecordsPerEntry / Ways));
        if (setCount == _sets.Length)
        {
            return;
        }

        var old = _sets;
        _sets = new HistorySet[setCount];
        ChooseSetsCounted();

        // Callers wait meanwhile, and both sets of a key are far from the last one's, so they are loaded for many keys at once.
        Span<uint> group = stackalloc uint[KeysLoadedTogether];
        var count = 0;
        foreach (var hash in keep)
        {
            new HistoryPrefetcher(old).Prefetch(hash);
            Prefetcher.Prefetch(hash);
            group[count++] = hash;
            if (count == group.Length)
            {
                CarryOver(group, old);
                count = 0;
            }
        }

        CarryOver(group[..count], old);
    }

    /// <summary>Takes a key's record from sets that have been replaced, unless the key has a newer one.</summary>
    public void CarryOver(uint hash, HistorySet[] outgrown)
    {
        if (!TryFind(hash, out _, out _))
        {
            CarryOver([hash], outgrown);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void Record(uint hash, KeyUse use)
    {
        var now = ++Now;
        ref var set = ref SetOf(hash, out var counts);
        var way = set.Find(hash);
        KeyProfile profile;
        if (way >= Ways)
        {
            way = Vacate(ref set, counts);
            LatestGap = NoGap;
            profile = use == KeyUse.Read ? KeyProfile.Loaded : CountWrite();
        }
        else
        {
            profile = Revisit(set.Profiles[way], now - set.Times[way], use, counts);
        }

        _writesSinceRead = use == KeyUse.Read ? 0 : _writesSinceRead;
        set.Write(way, hash, profile, now);
        LatestClass = profile.Class;
        if (--_leftInPeriod <= 0)
        {
            Learn();
        }
    }

    /// <summary>Records a read that missed, and that a set may or may not follow.</summary>
    /// <remarks>The first such read leaves the key's time and profile for that set to update, so that the two make one use.</remarks>
    public void RecordMiss(uint hash)
    {
        _writesSinceRead = 0;
        ref var set = ref SetOf(hash, out var counts);
        var way = set.Find(hash);
        if (way >= Ways)
        {
            set.Write(Vacate(ref set, counts), hash, KeyProfile.OnlyMissed, Now);
            LatestClass = KeyProfile.LoadedClass;
            return;
        }

        var before = set.Profiles[way];
        var after = Revisit(before, Now - set.Times[way], KeyUse.Read, counts);
        LatestClass = after.Class;
        if (before.IsAbsent && before != KeyProfile.OnlyMissed)
        {
            set.Write(way, hash, after.AsAbsent, Now);
        }
        else
        {
            set.Profiles[way] = before.AsAbsent;
        }
    }

    /// <summary>Records that the key was removed or has expired, so that no policy could have hit its next read.</summary>
    public void RecordGone(uint hash)
    {
        ref var set = ref SetOf(hash, out var counts);
        if (set.Find(hash) is < Ways and var way)
        {
            CountLost(ref set, way, counts);
            set.Profiles[way] = set.Profiles[way].AsAbsent;
        }
    }

    public bool TryFind(uint hash, out KeyProfile profile, out uint lastUse)
    {
        ref var set = ref _sets[HistorySet.IndexOf(hash, _sets)];
        var way = set.Find(hash);
        var isFound = way < Ways;
        profile = isFound ? set.Profiles[way] : default;
        lastUse = isFound ? set.Times[way] : 0;
        return isFound;
    }

    public int EstimateFrequency(uint hash) => TryFind(hash, out var profile, out var lastUse)
        ? (int)((profile.Frequency * Fading[Scale.BucketOf(Now - lastUse)] / KeyProfile.One) + 0.5f)
        : 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref HistorySet SetOf(uint hash, out ReuseCounts? counts)
    {
        var index = HistorySet.IndexOf(hash, _sets);
        counts = index < _setsCounted ? _counts ?? CreateCounts() : null;
        return ref _sets[index];
    }

    private void CarryOver(ReadOnlySpan<uint> hashes, HistorySet[] old)
    {
        foreach (var hash in hashes)
        {
            ref var from = ref old[HistorySet.IndexOf(hash, old)];
            if (from.Find(hash) is < Ways and var way)
            {
                ref var to = ref _sets[HistorySet.IndexOf(hash, _sets)];
                to.Write(Vacate(ref to, counts: null), hash, from.Profiles[way], from.Times[way]);
            }
        }
    }

    private ReuseCounts CreateCounts() => _counts = new ReuseCounts();

    /// <returns>The profile of a new key that nobody asked for.</returns>
    private KeyProfile CountWrite()
    {
        _writesSinceRead = Math.Min(_writesSinceRead + 1, WritesBeforeBulk);
        return _writesSinceRead < WritesBeforeBulk ? KeyProfile.Written : KeyProfile.BulkWritten;
    }

    /// <summary>Counts the wait that a use of a known key ends.</summary>
    /// <returns>The key's profile after that use.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private KeyProfile Revisit(KeyProfile profile, uint gap, KeyUse use, ReuseCounts? counts)
    {
        var bucket = Scale.BucketOf(gap);
        LatestGap = gap;
        if (profile.IsAbsent)
        {
            if (profile == KeyProfile.OnlyMissed)
            {
                LatestGap = NoGap;
                return KeyProfile.Loaded;
            }
        }
        else if (use == KeyUse.Read)
        {
            counts?.CountReuse(profile.Class, bucket);
        }
        else
        {
            counts?.CountLost(profile.Class, bucket);
            return profile.AfterWrite(Fading[bucket]);
        }

        return profile.AfterRead(Scale.ToCapacities(gap), Fading[bucket]);
    }

    private void ChooseSetsCounted()
    {
        var share = MaxSetsCounted / (Scale.Entries * RecordsPerEntry / Ways);
        _setsCounted = (int)Math.Min(Math.Min(_sets.Length, 2 * MaxSetsCounted), _sets.Length * share);
    }

    /// <returns>A way of the set that is empty, or whose key is to be forgotten.</returns>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private int Vacate(ref HistorySet set, ReuseCounts? counts)
    {
        var way = set.FindEmpty();
        if (way < Ways)
        {
            return way;
        }

        // The way rides in the low bits of a running minimum.
        var scale = Scale;
        var now = Now;
        var densities = Densities.Current;
        var lowest = short.MaxValue * Ways;
        var first = (int)(now % 2) * WaysCompared;
        for (var i = first; i < first + WaysCompared; i++)
        {
            lowest = Branchless.Min(lowest, (densities.Of(set.Profiles[i].Class, scale.BucketOf(now - set.Times[i])) * Ways) + i);
        }

        way = lowest & (Ways - 1);
        CountLost(ref set, way, counts);
        return way;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void CountLost(ref HistorySet set, int way, ReuseCounts? counts)
    {
        if (counts is not null && !set.Profiles[way].IsAbsent)
        {
            counts.CountLost(set.Profiles[way].Class, Scale.BucketOf(Now - set.Times[way]));
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Learn()
    {
        Span<float> waiting = stackalloc float[ReuseCounts.Cells];
        foreach (ref var set in _sets.AsSpan(0, _setsCounted))
        {
            for (var way = 0; way < Ways && !set.Profiles[way].IsEmpty; way++)
            {
                var cell = ReuseCounts.IndexOf(set.Profiles[way].Class, Scale.BucketOf(Now - set.Times[way]));
                waiting[cell] += set.Profiles[way].IsAbsent ? 0 : 1;
            }
        }

        var counts = _counts ?? CreateCounts();
        _accessesInAll += _periodLength;
        _accessesAtThisScale += _periodLength;
        StartPeriod();
        counts.Close(waiting);
        Densities.Learn(
            counts,
            entriesCounted: (float)Math.Min(Scale.Entries, MaxSetsCounted * Ways / RecordsPerEntry),
            uptime: _accessesInAll / Scale.Entries);
        counts.Open(waiting, kept: (float)Math.Exp(-_periodLength / Scale.Entries / LearningHorizon));
    }

    // Short while there is much to learn.
    private void StartPeriod()
    {
        _periodLength = (int)Math.Clamp(
            _accessesAtThisScale / 8.0,
            Math.Max(ShortestPeriodOfSmallCache, ShortestPeriod * Scale.Entries),
            Math.Max(LongestPeriodOfSmallCache, LongestPeriod * Scale.Entries));
        _leftInPeriod = _periodLength;
    }
}
