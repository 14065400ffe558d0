using System.Numerics;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>Passes what happens in a store to its policy, its history and its shadows. Not thread-safe.</summary>
internal sealed class Evictor(PolicyHost host, ShadowRace? shadows)
{
    private const int InsertionsBetweenRescales = 256;

    private readonly SharedHistory _history = host.History;
    private long _insertions;

    public PolicyHost Host { get; } = host;

    public ShadowRace? Shadows { get; } = shadows;

    /// <summary>The highest hash that the shadows see; -1 when there are none.</summary>
    public long SampleLimit => Shadows is null ? -1 : Shadows.Threshold;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void OnHit(int slot, uint hash, int weight)
    {
        _history.Record(hash);
        Host.Policy.Touch(slot);
        ShadowsOf(hash)?.OnHit(hash, weight);
    }

    public void OnMiss(uint hash) => ShadowsOf(hash)?.OnMiss(hash);

    public void OnOverwrite(int slot, uint hash, int weight, long expiresAt)
    {
        _history.Record(hash);
        Host.Policy.Touch(slot);
        ShadowsOf(hash)?.OnSet(hash, weight, expiresAt);
    }

    public void BeforeInsert(uint hash, int weight)
    {
        _history.Record(hash);
        Host.Policy.Prepare(hash, weight);
    }

    public void OnInsert(PolicyEntry entry, long expiresAt, long totalWeight, int count)
    {
        Host.Policy.Add(entry);

        // How many entries fit, and with it the sampling rate, depends on their mean weight.
        if (++_insertions % InsertionsBetweenRescales == 0 || BitOperations.IsPow2(_insertions))
        {
            Rescale((double)totalWeight / count);
        }

        ShadowsOf(entry.Hash)?.OnSet(entry.Hash, entry.Weight, expiresAt);
    }

    /// <summary>The key was removed or has expired, which would have happened under any policy.</summary>
    public void OnKeyGone(uint hash) => ShadowsOf(hash)?.OnRemove(hash);

    public void OnTableGrown(int slotCount, IEnumerable<uint> residentHashes)
    {
        _history.SlotCount = slotCount;
        _history.Grow(slotCount, residentHashes);
    }

    public void Resize(long capacity, double meanWeight)
    {
        Host.Resize(capacity);
        Rescale(meanWeight);
    }

    private void Rescale(double meanWeight)
    {
        _history.Expect(Host.Capacity / meanWeight);
        Shadows?.Rescale(Host.Capacity, meanWeight);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ShadowRace? ShadowsOf(uint hash) => Shadows is { } race && hash <= race.Threshold ? race : null;
}
