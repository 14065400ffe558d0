using System.Collections.Immutable;
using System.Numerics;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>Key-only miniature caches, one for each candidate, that count the misses each would have had. Not thread-safe.</summary>
/// <remarks>
/// <para>
/// Shadows see only keys whose hash is under a threshold, and their capacity is scaled alike (Waldspurger et al., 2017).
/// </para>
/// <para>
/// Callers miss, load, then set. So a real miss is only counted, and the set that follows is the access; a key that is
/// never set never enters. After a real hit no set follows, so the shadows that missed admit the key at once.
/// </para>
/// </remarks>
internal sealed class ShadowRace
{
    // Smaller shadows distort policies that reserve a percent or so of their capacity for newcomers.
    private const int MinEntriesPerPartition = 128;
    private const double RateTolerance = 1.5;

    // Close to the race's own hit rate over a wide range of sizes, at a fraction of the cost.
    private const string SizingPolicy = "lirs:hir=0.1";

    private readonly SharedHistory _history;

    // Never recorded into: the sizing policy keeps its own ghosts, which can reach back further than the candidates' history.
    private readonly SharedHistory _sizingHistory = new();
    private readonly ShadowDirectory _directory = new();
    private readonly Shadow[] _shadows;
    private readonly CacheClock _clock;
    private readonly int _candidateCount;
    private readonly int _targetEntries;
    private int _historySize;
    private long _capacity;
    private double _rate = 1;
    private double _keysPerSample = 1;
    private uint _threshold = uint.MaxValue;

    public ShadowRace(AdaptationOptions options, int partitionCount, bool runsSizing, CacheClock clock, Random random)
    {
        var candidates = options.ResolveCandidates();
        _history = options.Policies.CreateHistory(candidates);
        _clock = clock;
        _candidateCount = candidates.Length;
        _targetEntries = Math.Max(options.SampleSize / partitionCount, Math.Min(options.SampleSize, MinEntriesPerPartition));
        _shadows =
        [
            .. candidates.Select(name => Create(name, 1, _history)),
            .. (runsSizing ? SizingFactors : []).Select(factor => Create(SizingPolicy, factor, _sizingHistory)),
        ];

        Shadow Create(string name, double factor, SharedHistory history) =>
            new() { Policy = options.Policies.Create(name, Scale(factor), history, random), Factor = factor, Capacity = Scale(factor) };
    }

    /// <summary>The multiples of the capacity at which <see cref="SizingPolicy"/> is also run, for sizing advice.</summary>
    public static ImmutableArray<double> SizingFactors { get; } = [0.5, 1, 2, 4];

    public long SampledRequests { get; private set; }

    /// <summary>How many entries a full shadow holds.</summary>
    public int SampledEntries { get; private set; } = 1;

    /// <summary>The highest hash that is sampled.</summary>
    public uint Threshold => _threshold;

    public RaceCounts ReadCounts(long requests, long misses)
    {
        var all = Array.ConvertAll(_shadows, shadow => (long)shadow.Misses);
        return new RaceCounts(requests, misses, SampledRequests, all[.._candidateCount], all[_candidateCount..], SampledEntries);
    }

    public void OnHit(uint hash, int weight)
    {
        var slot = _directory.FindOrAdd(hash);
        CountRequest(_directory[slot].Holders);
        Access(slot, weight);
    }

    public void OnMiss(uint hash)
    {
        var isHeld = _directory.TryFind(hash, out var slot);
        if (isHeld && _directory[slot].ExpiresAt is not long.MaxValue and var expiresAt && expiresAt <= _clock.Now)
        {
            Drop(slot);
            isHeld = false;
        }

        CountRequest(isHeld ? _directory[slot].Holders : 0);
    }

    public void OnSet(uint hash, int weight, long expiresAt)
    {
        var slot = _directory.FindOrAdd(hash);
        _directory[slot].ExpiresAt = expiresAt;
        Access(slot, weight);
    }

    public void OnRemove(uint hash)
    {
        if (_directory.TryFind(hash, out var slot))
        {
            Drop(slot);
        }
    }

    public void Clear() => DropWhere(_ => true);

    /// <summary>Follows a change of the capacity, or a large one of the entries' mean weight.</summary>
    public void Rescale(long capacity, double meanWeight)
    {
        var entries = capacity / meanWeight;
        var rate = Math.Min(1, _targetEntries / entries);
        if (capacity != _capacity || rate >= _rate * RateTolerance || rate <= _rate / RateTolerance)
        {
            (_capacity, _rate, _threshold) = (capacity, rate, (uint)(rate * uint.MaxValue));
            _keysPerSample = (uint.MaxValue + 1.0) / (_threshold + 1.0);
            DropWhere(hash => hash > _threshold);
            for (var i = 0; i < _shadows.Length; i++)
            {
                _shadows[i].Policy.Resize(_shadows[i].Capacity = Scale(_shadows[i].Factor));
                MakeRoom(i, 0, slotInUse: -1);
            }
        }

        SampledEntries = (int)Math.Max(1, Math.Round(entries * _rate));
        _history.Expect(SampledEntries);
        FitHistory();
    }

    public void Verify()
    {
        for (var i = 0; i < _shadows.Length; i++)
        {
            var bit = 1UL << i;
            var residents = _directory.Slots.Where(slot => (_directory[slot].Holders & bit) != 0)
                .Select(slot => new PolicyEntry(slot, _directory[slot].Hash, _directory[slot].Weight)).ToList();
            Invariant.Require(residents.Sum(entry => (long)entry.Weight) == _shadows[i].Weight && _shadows[i].Weight <= _shadows[i].Capacity);
            (_shadows[i].Policy as IVerifiable)?.Verify(residents);
        }

        Invariant.Require(_directory.Slots.All(slot => _directory[slot].Holders != 0 && _directory[slot].Hash <= _threshold));
    }

    private long Scale(double factor) => Math.Max(1, (long)Math.Round(_capacity * _rate * factor));

    private void FitHistory()
    {
        _history.SlotCount = _sizingHistory.SlotCount = _directory.SlotCount;

        // The slack keeps a drifting mean weight from growing the history again and again.
        if (Math.Min(_directory.SlotCount, SampledEntries) is var entries && entries > _historySize + (_historySize / 8))
        {
            _history.Grow(_historySize = entries, _directory.Slots.Select(slot => _directory[slot].Hash));
        }
    }

    private void CountRequest(ulong holders)
    {
        SampledRequests++;
        for (var missed = ~holders & ((1UL << _shadows.Length) - 1); missed != 0; missed &= missed - 1)
        {
            var index = BitOperations.TrailingZeroCount(missed);
            _shadows[index].Misses += index < _candidateCount ? 1 : _keysPerSample;
        }
    }

    private void Access(int slot, int weight)
    {
        if (_history.SlotCount != _directory.SlotCount)
        {
            FitHistory();
        }

        ref var key = ref _directory[slot];
        var entry = new PolicyEntry(slot, key.Hash, weight);
        var (holders, growth) = (key.Holders, weight - key.Weight);
        key.Weight = weight;
        _history.Record(key.Hash);
        for (var i = 0; i < _shadows.Length; i++)
        {
            ref var shadow = ref _shadows[i];
            if ((holders & (1UL << i)) != 0)
            {
                shadow.Policy.Touch(slot);
                if (growth != 0)
                {
                    shadow.Policy.Reweigh(slot, weight);
                    shadow.Weight += growth;
                    MakeRoom(i, 0, slot);
                }
            }
            else if (weight <= shadow.Capacity)
            {
                shadow.Policy.Prepare(entry.Hash, weight);
                MakeRoom(i, weight, slot);
                shadow.Policy.Add(entry);
                shadow.Weight += weight;
                key.Holders |= 1UL << i;
            }
        }

        if (key.Holders == 0)
        {
            _directory.Remove(slot);
        }
    }

    private void MakeRoom(int index, int weight, int slotInUse)
    {
        ref var shadow = ref _shadows[index];
        while (shadow.Weight + weight > shadow.Capacity)
        {
            var victim = shadow.Policy.SelectVictim();
            shadow.Policy.Evict(victim);
            ref var key = ref _directory[victim];
            shadow.Weight -= key.Weight;
            key.Holders &= ~(1UL << index);
            if (key.Holders == 0 && victim != slotInUse)
            {
                _directory.Remove(victim);
            }
        }
    }

    private void Drop(int slot)
    {
        for (var holders = _directory[slot].Holders; holders != 0; holders &= holders - 1)
        {
            ref var shadow = ref _shadows[BitOperations.TrailingZeroCount(holders)];
            shadow.Policy.Remove(slot);
            shadow.Weight -= _directory[slot].Weight;
        }

        _directory.Remove(slot);
    }

    private void DropWhere(Func<uint, bool> matchesHash) =>
        _directory.Slots.Where(slot => matchesHash(_directory[slot].Hash)).ToList().ForEach(Drop);

    private struct Shadow
    {
        public IEvictionPolicy Policy;
        public double Factor;
        public long Capacity;
        public long Weight;
        public double Misses;
    }
}
