using System.Numerics;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>Key-only miniature caches, one for each candidate, that count the misses each would have had. Not thread-safe.</summary>
/// <remarks>
/// Callers miss, load, then set. So a real miss is only counted, and the set that follows is the access; a key that is
/// never set never enters. After a real hit no set follows, so the shadows that missed admit the key at once.
/// </remarks>
internal sealed class ShadowSet
{
    // Close to the race's own hit rate over a wide range of sizes, at a fraction of the cost.
    private const string SizingPolicy = "lirs:hir=0.1";

    private readonly SharedHistory _history;

    // Never recorded into: the sizing policy keeps its own ghosts, which reach back further than the candidates' history.
    private readonly SharedHistory _sizingHistory = new();
    private readonly ShadowDirectory _directory = new();
    private readonly Shadow[] _shadows;
    private readonly int _candidateCount;
    private int _expectedEntries = 1;
    private int _historySize;
    private double _keysPerSample = 1;

    public ShadowSet(AdaptationOptions options, bool runsSizing)
    {
        var (candidates, random) = (options.ResolveCandidates(), options.CreateRandom());
        _history = options.Policies.CreateHistory(candidates);
        _candidateCount = candidates.Length;
        _shadows =
        [
            .. candidates.Select(name => Create(name, 1, _history)),
            .. (runsSizing ? ShadowRace.SizingFactors : []).Select(factor => Create(SizingPolicy, factor, _sizingHistory)),
        ];

        Shadow Create(string name, double factor, SharedHistory history) =>
            new() { Policy = options.Policies.Create(name, capacity: 1, history, random), Factor = factor, Capacity = 1 };
    }

    public (long[] Candidates, long[] Sizing) ReadMisses()
    {
        var all = Array.ConvertAll(_shadows, shadow => (long)shadow.Misses);
        return (all[.._candidateCount], all[_candidateCount..]);
    }

    public void OnHit(uint hash, int weight)
    {
        var slot = _directory.FindOrAdd(hash);
        CountRequest(_directory[slot].Holders);
        Access(slot, weight);
    }

    public void OnMiss(uint hash, long now)
    {
        var isHeld = _directory.TryFind(hash, out var slot);
        if (isHeld && _directory[slot].ExpiresAt <= now)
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

    /// <summary>Keeps only the keys up to a threshold, in shadows of the capacity that goes with it.</summary>
    public void Resample(uint threshold, double capacity)
    {
        _keysPerSample = (uint.MaxValue + 1.0) / (threshold + 1.0);
        DropWhere(hash => hash > threshold);
        for (var i = 0; i < _shadows.Length; i++)
        {
            _shadows[i].Policy.Resize(_shadows[i].Capacity = Math.Max(1, (long)Math.Round(capacity * _shadows[i].Factor)));
            MakeRoom(i, 0, slotInUse: -1);
        }
    }

    public void Expect(int entries)
    {
        _history.Expect(_expectedEntries = entries);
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

        Invariant.Require(_directory.Slots.All(slot => _directory[slot].Holders != 0));
    }

    private void FitHistory()
    {
        _history.SlotCount = _sizingHistory.SlotCount = _directory.SlotCount;

        // The slack keeps a drifting mean weight from growing the history again and again.
        if (Math.Min(_directory.SlotCount, _expectedEntries) is var entries && entries > _historySize + (_historySize / 8))
        {
            _history.Grow(_historySize = entries, _directory.Slots.Select(slot => _directory[slot].Hash));
        }
    }

    private void CountRequest(ulong holders)
    {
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
