using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.HitDensity;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>What is known about one table's keys regardless of policy, so that a switch does not lose it.</summary>
/// <remarks>
/// The table's owner records each access here before it calls a policy; policies only read. A frequency sketch is
/// enough for most. Once a policy requires the richer <see cref="ReuseHistory"/>, that takes over for all of them.
/// </remarks>
/// <param name="objective">What the policies should get the most of.</param>
/// <param name="clockStart">Where every 32-bit count of accesses starts.</param>
internal sealed class SharedHistory(CacheObjective objective = CacheObjective.Hits, uint clockStart = 0)
{
    // Beyond this, ages of many capacities would not fit the history's clock.
    private const double MaxExpectedEntries = 1 << 26;

    private FrequencySketch _sketch = new();
    private double _expectedEntries = 1;
    private int _size;

    public CacheObjective Objective => objective;

    public uint ClockStart => clockStart;

    public ReuseHistory? Reuse { get; private set; }

    public LoadTimes? LoadTimes { get; } = objective == CacheObjective.LoadTime ? new LoadTimes() : null;

    /// <summary>One more than the highest slot that the table can hand out without growing.</summary>
    public int SlotCount
    {
        get;
        set
        {
            LoadTimes?.Resize(value);
            field = value;
        }
    }

    public long Bytes => _sketch.Bytes + (Reuse?.Bytes ?? 0) + (LoadTimes?.Bytes ?? 0);

    public ReuseHistory RequireReuse()
    {
        if (Reuse is null)
        {
            var reuse = new ReuseHistory { Now = clockStart };
            reuse.Expect(_expectedEntries);
            reuse.Fit(_size, []);
            Reuse = reuse;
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

    /// <summary>Grows or shrinks to suit a cache of this many entries, keeping what is known of the given keys.</summary>
    public void Fit(int entries, IEnumerable<uint> keep)
    {
        if (Reuse is null || entries < _size)
        {
            _sketch.Fit(Reuse is null ? entries : 0, keep);
        }

        Reuse?.Fit(entries, keep);
        _size = entries;
    }

    /// <summary>Forgets every key and all that was learned, and gives the memory back. The policies must be created anew.</summary>
    public void Clear()
    {
        var hadReuse = Reuse is not null;
        _sketch = new FrequencySketch { Entries = _sketch.Entries };
        _size = 0;
        SlotCount = 0;
        Reuse = null;
        if (hadReuse)
        {
            RequireReuse();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Record(uint hash, KeyUse use)
    {
        if (Reuse is null)
        {
            _sketch.Increment(hash);
        }
        else
        {
            Reuse.Record(hash, use);
        }
    }

    public int EstimateFrequency(uint hash) =>
        Reuse is null ? _sketch.Estimate(hash) : Math.Min(FrequencySketch.MaxCount, Reuse.EstimateFrequency(hash));

    /// <summary>The record of a resident key or, if the reuse history has none, a guess from the sketch.</summary>
    public (KeyProfile Profile, uint LastUse) Recall(uint hash)
    {
        var reuse = RequireReuse();
        return reuse.TryFind(hash, out var profile, out var lastUse)
            ? (profile, lastUse)
            : (KeyProfile.FromCount(_sketch.Estimate(hash)), reuse.Now - (uint)_expectedEntries);
    }
}
