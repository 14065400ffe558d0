using System.Numerics;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.HitDensity;
using Orleans.AdaptiveCache.Policies.Structures;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>Passes what happens in a table to its policy, its history and its shadows. Not thread-safe.</summary>
/// <remarks>
/// It must hear of every miss, and before the set of that key: a set that follows a miss is a load, and any other is a write that
/// nobody asked for. If a call here or to the policy throws, which only a lack of memory causes, <see cref="Rebuild"/> must come next.
/// </remarks>
internal sealed class Evictor(PolicyHost host, ShadowRace? shadows)
{
    private const int InsertionsBetweenRescales = 256;
    private const long NoMiss = -1;

    private readonly SharedHistory _history = host.History;
    private long _insertions;
    private long _hits;
    private long _ticksSaved;

    // Most misses are directly followed by their set, and the history takes the two in one lookup.
    private long _latestMiss = NoMiss;

    public PolicyHost Host { get; } = host;

    public ShadowRace? Shadows { get; } = shadows;

    /// <summary>The highest hash that the shadows see; -1 while they see none.</summary>
    public long SampleLimit => Shadows?.SampleLimit ?? -1;

    /// <summary>Whether even the repeated hits of the hottest keys must be passed on.</summary>
    public bool NeedsEveryHit => Shadows is null || _history.LoadTimes is not null;

    /// <summary>The memory that the policy, the history and the shadows hold. What a user's own policy holds is not known.</summary>
    public long Bytes => HeapSize.OfPolicy(Host.Policy) + _history.Bytes + (Shadows?.Bytes ?? 0);

    /// <summary>The sum of the costs of all hits so far. Zero unless the objective is load time.</summary>
    public TimeSpan LoadTimeSaved => new(_ticksSaved);

    /// <summary>The cost that was stated for an entry, if the objective is load time.</summary>
    public TimeSpan? CostOf(int slot) => _history.LoadTimes?.StatedFor(slot);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void OnHit(int slot, uint hash, int weight)
    {
        Record(hash, KeyUse.Read);
        Host.Policy.Touch(slot);
        _hits++;
        if (_history.LoadTimes is { } loadTimes)
        {
            _ticksSaved += Math.Min(loadTimes.StatedFor(slot)?.Ticks ?? 0, long.MaxValue - _ticksSaved);
        }

        ShadowsOf(hash)?.OnHit(hash, weight, ValueOf(slot, weight));
    }

    /// <summary>A hit that was counted elsewhere, and only keeps the policy's order.</summary>
    public void OnUse(int slot, uint hash)
    {
        Record(hash, KeyUse.Read);
        Host.Policy.Touch(slot);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void OnMiss(uint hash)
    {
        RecordLatestMiss();
        _latestMiss = hash;
        ShadowsOf(hash)?.OnMiss(hash);
    }

    /// <summary>Records an overwrite. Without a cost, the entry keeps the one that it had.</summary>
    public void OnOverwrite(int slot, uint hash, int weight, long expiresAt, TimeSpan? cost = null)
    {
        if (cost is not null)
        {
            _history.LoadTimes?.State(slot, cost);
        }

        RecordSet(hash);
        Host.Policy.Touch(slot);
        ShadowsOf(hash)?.OnSet(hash, weight, expiresAt, ValueOf(slot, weight));
    }

    public void BeforeInsert(uint hash, int weight)
    {
        RecordSet(hash);
        Host.Policy.Prepare(hash, weight);
    }

    public void OnInsert(PolicyEntry entry, long expiresAt, long totalWeight, int count, TimeSpan? cost = null)
    {
        _history.LoadTimes?.State(entry.Slot, cost);
        Host.Policy.Add(entry);

        // How many entries fit, and with it the sampling rate, depends on their mean weight.
        if (++_insertions % InsertionsBetweenRescales == 0 || BitOperations.IsPow2(_insertions))
        {
            Rescale((double)totalWeight / count);
            Shadows?.Rest.Watch(_insertions, _hits);
        }

        ShadowsOf(entry.Hash)?.OnSet(entry.Hash, entry.Weight, expiresAt, ValueOf(entry.Slot, entry.Weight));
    }

    /// <summary>The key was removed or has expired, which would have happened under any policy.</summary>
    public void OnKeyGone(uint hash)
    {
        // An expired entry may be found by the very miss that reloads it. That miss is no reuse, so the history hears of it second.
        _history.Reuse?.RecordGone(hash);
        ShadowsOf(hash)?.OnRemove(hash);
    }

    public void OnTableGrown(int slotCount, IEnumerable<uint> residentHashes)
    {
        _history.SlotCount = slotCount;
        _history.Fit(slotCount, residentHashes);
    }

    public void Resize(long capacity, double meanWeight)
    {
        Host.Resize(capacity);
        Rescale(meanWeight);
    }

    /// <summary>Follows a table that has been emptied and has no slots: forgets everything, and gives the memory back.</summary>
    public void Clear()
    {
        _latestMiss = NoMiss;
        Shadows?.Clear();
        _history.Clear();
        Host.Reset(Host.Name);
    }

    /// <summary>Follows a table that a cold switch has emptied and left without slots. The history and the shadows stay.</summary>
    public void Restart(string policy)
    {
        _history.SlotCount = 0;
        Host.Reset(policy);
    }

    /// <summary>Builds the policy anew from the table's entries, and fits the history to the table's size.</summary>
    /// <param name="formerSlotOf">If the table has moved its entries, gives the slot that each had before.</param>
    public void Rebuild(Func<int, int>? formerSlotOf = null)
    {
        var slotCount = Host.Residents.SlotCount;
        if (formerSlotOf is not null)
        {
            _history.LoadTimes?.Renumber(slotCount, Residents().Select(entry => entry.Slot), formerSlotOf);
        }

        OnTableGrown(slotCount, Residents().Select(entry => entry.Hash));
        Host.Rebuild();
    }

    private IEnumerable<PolicyEntry> Residents()
    {
        for (var slot = 0; slot < Host.Residents.SlotCount; slot++)
        {
            if (Host.Residents.TryGet(slot, out var entry, out _))
            {
                yield return entry;
            }
        }
    }

    /// <summary>What a hit of an entry is worth to the objective.</summary>
    private uint ValueOf(int slot, int weight) => _history.LoadTimes?.CostOf(slot) ?? (uint)weight;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void RecordSet(uint hash)
    {
        if (_latestMiss == hash)
        {
            _latestMiss = NoMiss;
            _history.Record(hash, KeyUse.Read);
        }
        else
        {
            Record(hash, KeyUse.Write);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Record(uint hash, KeyUse use)
    {
        RecordLatestMiss();
        _history.Record(hash, use);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void RecordLatestMiss()
    {
        if (_latestMiss != NoMiss)
        {
            _history.Reuse?.RecordMiss((uint)_latestMiss);
            _latestMiss = NoMiss;
        }
    }

    private void Rescale(double meanWeight)
    {
        _history.Expect(Host.Capacity / meanWeight);
        Shadows?.Rescale(Host.Capacity, meanWeight);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ShadowRace? ShadowsOf(uint hash) => Shadows is { } race && hash <= race.SampleLimit ? race : null;
}
