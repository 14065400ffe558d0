using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache;

public sealed partial class AdaptiveCache<TKey, TValue>
{
    private volatile StrongBox<CacheStatistics> _totalsAtReset = new();

    /// <summary>Gets the name of the policy in use.</summary>
    public string ActivePolicy => _engine.Inspector.ActivePolicy;

    /// <summary>Switches to a policy and stays with it. The race goes on, so the estimates stay current.</summary>
    /// <param name="policy">Any policy of the catalog, such as <c>lru</c> or <c>lirs:hir=0.1</c>.</param>
    /// <exception cref="ArgumentException">There is no such policy or parameter.</exception>
    public void Pin(string policy) => _engine.Steering.Pin(policy);

    /// <summary>Lets the cache choose again or, if it has a fixed policy, returns to that.</summary>
    public void Unpin() => _engine.Steering.Unpin();

    /// <summary>Reports how the candidates compare, which switches were made, and what other capacities would give.</summary>
    /// <returns>A snapshot.</returns>
    public AdaptationStatus GetAdaptation() => _engine.Inspector.GetAdaptation();

    /// <summary>Reports the inner state of the active policy, such as the sizes of its segments.</summary>
    /// <returns>Figures by name; each policy has its own.</returns>
    public IReadOnlyDictionary<string, double> GetPolicyStatistics() => _engine.Inspector.GetPolicyStatistics();

    /// <summary>Estimates how often a key was used lately, without effect on policy, statistics or expiry.</summary>
    /// <param name="key">The key, which need not have a value.</param>
    /// <returns>
    /// The policy's own count if it keeps one for the key, as <c>lfu</c> does for its entries. Otherwise an estimate from
    /// 0 to 15, which halves as time passes.
    /// </returns>
    public long EstimateFrequency(TKey key) => _engine.Inspector.EstimateFrequency(NotNull(key));

    /// <summary>Reports the cache's size, and its counters since it was created or they were last reset.</summary>
    /// <returns>A snapshot.</returns>
    public CacheStatistics GetStatistics()
    {
        var start = _totalsAtReset.Value;
        var now = ReadTotals();
        return now with
        {
            Hits = now.Hits - start.Hits,
            Misses = now.Misses - start.Misses,
            Evictions = now.Evictions - start.Evictions,
            Expirations = now.Expirations - start.Expirations,
            LoadTimeSaved = now.LoadTimeSaved - start.LoadTimeSaved,
        };
    }

    /// <summary>Sets the counters of <see cref="GetStatistics"/> to zero. Metrics and the race are not affected.</summary>
    public void ResetStatistics() => _totalsAtReset = new(ReadTotals());

    private CacheStatistics ReadTotals() => _engine.Inspector.ReadTotals() with { LoadTimeSaved = _engine.Inspector.ReadLoadTimeSaved() };
}
