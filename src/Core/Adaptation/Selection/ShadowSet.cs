using System.Numerics;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.HitDensity;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>Key-only miniature caches that see the same requests, and count the misses each would have had. Not thread-safe.</summary>
/// <remarks>
/// Every read is a hit for the shadows that hold its key, whatever the real cache did. The others admit the key when the real cache
/// has it: at once after a real hit, and after a real miss with the set that follows. A key that is never set never enters.
/// </remarks>
internal sealed class ShadowSet
{
    private readonly SharedHistory _history;
    private readonly ShadowDirectory _directory = new();
    private readonly Shadow[] _shadows;
    private readonly ShadowScores _scores;
    private int _expectedEntries = 1;
    private int _historySize;

    /// <param name="options">The cache's options.</param>
    /// <param name="lineUp">Each shadow's policy, and its capacity as a multiple of the sample's. At most 32.</param>
    /// <param name="scores">Receives the counts.</param>
    /// <param name="onFault">Hears of a user's policy that fails.</param>
    public ShadowSet(
        AdaptationOptions options, (string Policy, double Factor)[] lineUp, ShadowScores scores, Action<string, Exception>? onFault)
    {
        var random = options.CreateRandom();
        _scores = scores;
        _history = options.CreateHistory(lineUp.Select(shadow => shadow.Policy));
        _shadows = Array.ConvertAll(lineUp, shadow => new Shadow
        {
            Policy = options.Policies.Create(shadow.Policy, capacity: 1, _history, random, onFault),
            Factor = shadow.Factor,
            Capacity = 1,
        });
    }

    /// <summary>The highest hash that it takes.</summary>
    public uint Threshold { get; private set; } = uint.MaxValue;

    public long MeasureBytes()
    {
        var bytes = _history.Bytes + _directory.Bytes + HeapSize.Of(_shadows);
        foreach (ref var shadow in _shadows.AsSpan())
        {
            bytes += HeapSize.OfPolicy(shadow.Policy);
        }

        return bytes;
    }

    public void OnHit(uint hash, int weight, uint value)
    {
        var slot = FindOrAdd(hash, value);
        _scores.CountRead(_directory[slot].Holders, value);
        _history.Record(hash, KeyUse.Read);
        Touch(slot);
        Admit(slot, weight);
    }

    public void OnMiss(uint hash, long now)
    {
        var slot = _directory.Find(hash);
        if (slot != ShadowDirectory.None && _directory[slot].ExpiresAt <= now)
        {
            OnRemove(hash);
            slot = ShadowDirectory.None;
        }

        _history.Reuse?.RecordMiss(hash);
        if (slot == ShadowDirectory.None)
        {
            _scores.CountRead(holders: 0, value: 0);
            return;
        }

        _scores.CountRead(_directory[slot].Holders, _history.LoadTimes?.CostOf(slot) ?? (uint)_directory[slot].Weight);
        Touch(slot);
        _directory[slot].AwaitsSet = true;
    }

    public void OnSet(uint hash, int weight, long expiresAt, uint value)
    {
        var slot = FindOrAdd(hash, value);
        _directory[slot].ExpiresAt = expiresAt;
        _history.Record(hash, KeyUse.Write);
        if (!_directory[slot].AwaitsSet)
        {
            Touch(slot);
        }

        Admit(slot, weight);
    }

    public void OnRemove(uint hash)
    {
        _history.Reuse?.RecordGone(hash);
        if (_directory.Find(hash) is not ShadowDirectory.None and var slot)
        {
            Drop(slot);
        }
    }

    /// <summary>Keeps only a share of the keys, in shadows of that share of the real capacity.</summary>
    public void Resample(double rate, long capacity)
    {
        Threshold = (uint)(rate * uint.MaxValue);
        _directory.Slots.Where(slot => _directory[slot].Hash > Threshold).ToList().ForEach(Drop);
        for (var i = 0; i < _shadows.Length; i++)
        {
            _shadows[i].Capacity = Math.Max(1, (long)Math.Round(capacity * rate * _shadows[i].Factor));
            _shadows[i].Policy.Resize(_shadows[i].Capacity);
            MakeRoom(i, 0, slotInUse: ShadowDirectory.None);
        }
    }

    /// <summary>Sets how many entries a full shadow holds.</summary>
    public void Expect(int entries)
    {
        _expectedEntries = entries;
        _history.Expect(entries);
        FitHistory();
    }

    public void Verify()
    {
        foreach (var (index, shadow) in _shadows.Index())
        {
            var residents = _directory.Slots.Where(slot => (_directory[slot].Holders & (1U << index)) != 0)
                .Select(slot => new PolicyEntry(slot, _directory[slot].Hash, _directory[slot].Weight)).ToList();
            Invariant.Require(residents.Sum(entry => (long)entry.Weight) == shadow.Weight && shadow.Weight <= shadow.Capacity);
            (shadow.Policy as IVerifiable)?.Verify(residents);
        }

        Invariant.Require(_directory.Slots.All(slot => _directory.Find(_directory[slot].Hash) == slot));
    }

    private int FindOrAdd(uint hash, uint value)
    {
        var slot = _directory.FindOrAdd(hash);
        if (_history.SlotCount != _directory.SlotCount)
        {
            _history.SlotCount = _directory.SlotCount;
            FitHistory();
        }

        _history.LoadTimes?.Copy(slot, value);
        return slot;
    }

    private void FitHistory()
    {
        // Growing loses records, so it doubles ahead of the keys, and a drifting mean weight must not cause it again and again.
        var entries = (int)Math.Min(BitOperations.RoundUpToPowerOf2((uint)_directory.SlotCount), _expectedEntries);
        if (entries > _historySize + (_historySize / 8))
        {
            _historySize = entries;
            _history.Fit(entries, _directory.Slots.Select(slot => _directory[slot].Hash));
        }
    }

    private void Touch(int slot)
    {
        for (var holders = _directory[slot].Holders; holders != 0; holders &= holders - 1)
        {
            _shadows[BitOperations.TrailingZeroCount(holders)].Policy.Touch(slot);
        }
    }

    /// <summary>Puts the key, with this weight, into every shadow that it fits.</summary>
    private void Admit(int slot, int weight)
    {
        ref var key = ref _directory[slot];
        var growth = weight - key.Weight;
        key.Weight = weight;
        key.AwaitsSet = false;
        for (var i = 0; i < _shadows.Length; i++)
        {
            ref var shadow = ref _shadows[i];
            var isHeld = (key.Holders & (1U << i)) != 0;
            if (isHeld && growth != 0)
            {
                shadow.Policy.Reweigh(slot, weight);
                shadow.Weight += growth;
                MakeRoom(i, 0, slot);
            }
            else if (!isHeld && weight <= shadow.Capacity)
            {
                shadow.Policy.Prepare(key.Hash, weight);
                MakeRoom(i, weight, slot);
                shadow.Policy.Add(new PolicyEntry(slot, key.Hash, weight));
                shadow.Weight += weight;
                key.Holders |= 1U << i;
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
            key.Holders &= ~(1U << index);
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

    private struct Shadow
    {
        public IEvictionPolicy Policy;
        public double Factor;
        public long Capacity;
        public long Weight;
    }
}
