using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.HitDensity;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>What is known about one table's keys regardless of policy, so that a switch does not lose it.</summary>
/// <remarks>
/// The table's owner records each access here before it calls a policy; policies only read. A frequency sketch is
/// enough for most. Once a policy requires the richer <see cref="ReuseHistory"/>, that takes over for all of them.
/// </remarks>
internal sealed class SharedHistory
{
    // Beyond this, ages of many capacities would not fit the history's clock.
    private const double MaxExpectedEntries = 1 << 26;

    private readonly FrequencySketch _sketch = new();
    private double _expectedEntries = 1;
    private int _size;

    public ReuseHistory? Reuse { get; private set; }

    /// <summary>One more than the highest slot that the table can hand out without growing.</summary>
    public int SlotCount { get; set; }

    public ReuseHistory RequireReuse()
    {
        if (Reuse is null)
        {
            Reuse = new ReuseHistory();
            Reuse.Expect(_expectedEntries);
            Reuse.Grow(_size, []);
        }

        return Reuse;
    }

    /// <summary>Sets how many entries a full cache holds, which is the scale on which knowledge fades.</summary>
    public void Expect(double entries)
    {
        _expectedEntries = Math.Clamp(entries, 1, MaxExpectedEntries);
        _sketch.Entries = (int)_expectedEntries;
        Reuse?.Expect(_expectedEntries);
    }

    /// <summary>Makes room for a cache of this many entries, keeping what is known of the given keys.</summary>
    public void Grow(int entries, IEnumerable<uint> keep)
    {
        _size = Math.Max(_size, entries);
        if (Reuse is null)
        {
            _sketch.Grow(entries, keep);
        }
        else
        {
            Reuse.Grow(entries, keep);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Record(uint hash)
    {
        if (Reuse is null)
        {
            _sketch.Increment(hash);
        }
        else
        {
            Reuse.Record(hash);
        }
    }

    public int EstimateFrequency(uint hash) =>
        Reuse is null ? _sketch.Estimate(hash) : Math.Min(FrequencySketch.MaxCount, Reuse.EstimateFrequency(hash));

    /// <summary>The record of a resident key, or a guess from the sketch for one that predates the reuse history or was dropped from it.</summary>
    public (KeyProfile Profile, uint LastUse) Recall(uint hash)
    {
        var reuse = RequireReuse();
        return reuse.TryFind(hash, out var profile, out var lastUse)
            ? (profile, lastUse)
            : (KeyProfile.FromCount(_sketch.Estimate(hash)), reuse.Now - (uint)_expectedEntries);
    }
}
