using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Answers questions about the cache and its policy, and changes no entry.</summary>
internal sealed class CacheInspector<TKey, TValue>(
    TableView<TKey, TValue> view,
    WriteGate<TKey, TValue> gate,
    PolicyFeed<TKey, TValue> feed,
    TableEditor<TKey, TValue> editor,
    PolicySteering<TKey, TValue> steering,
    AccessBuffers buffers) : IMeasuredCache
    where TKey : notnull
{
    public string ActivePolicy => feed.Evictor.Host.Name;

    public long Capacity => feed.Capacity;

    public long SwitchCount
    {
        get
        {
            using var turn = gate.Enter();
            return steering.Selector.SwitchCount;
        }
    }

    public CacheStatistics ReadTotals()
    {
        var table = view.Table;
        var ofThreads = buffers.Sum();
        return ofThreads with
        {
            Evictions = ofThreads.Evictions + editor.Evictions,
            Expirations = ofThreads.Expirations + editor.Expirations,
            Count = table.Count,
            Weight = table.Weight,
            Capacity = Capacity,
        };
    }

    public TimeSpan ReadLoadTimeSaved()
    {
        if (feed.Evictor.Host.History.LoadTimes is null)
        {
            return TimeSpan.Zero;
        }

        using var turn = gate.Enter();
        feed.CatchUp();
        return feed.Evictor.LoadTimeSaved;
    }

    public RaceCounts ReadRaceCounts()
    {
        using var turn = gate.Enter();
        feed.CatchUp();
        feed.Evictor.Shadows?.Flush();
        return steering.CountRace();
    }

    public AdaptationStatus GetAdaptation()
    {
        using var turn = gate.Enter();
        feed.CatchUp();
        return steering.Selector.GetStatus();
    }

    public IReadOnlyDictionary<string, double> GetPolicyStatistics()
    {
        var statistics = new Dictionary<string, double>();
        using var turn = gate.Enter();
        feed.CatchUp();
        feed.Lender.RecallAll();
        feed.Evictor.Host.Policy.Describe(statistics);
        return statistics;
    }

    public long EstimateFrequency(TKey key)
    {
        var hash = view.Hasher.Hash(key);
        using var turn = gate.Enter();
        feed.CatchUp();
        var host = feed.Evictor.Host;
        var slot = view.Table.Find(key, hash, view.Hasher);
        return host.Policy is ICountingPolicy counting && feed.IsKnown(slot)
            ? counting.FrequencyOf(slot)
            : host.History.EstimateFrequency(hash);
    }

    /// <summary>Throws unless table, policy, shadows and expiry schedule agree with each other.</summary>
    public void Verify()
    {
        using var turn = gate.Enter();
        feed.CatchUp();
        feed.Lender.RecallAll();
        view.Table.Verify(view.Hasher);
        Invariant.Require(view.Table.Weight <= Capacity);
        feed.Verify();
    }
}
