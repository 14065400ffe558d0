using System.Diagnostics.Metrics;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Diagnostics;

/// <summary>The instruments of all in-process caches on one meter. They are observable, so they cost nothing between scrapes.</summary>
internal sealed class CacheMetrics
{
    private const string MeterName = "Orleans.AdaptiveCache";
    private const string Prefix = "adaptive_cache.local.";

    private static readonly Meter DefaultMeter = new(MeterName);
    private static readonly ConditionalWeakTable<Meter, Lazy<CacheMetrics>> ByMeter = [];

    // Weak, so that metrics do not keep a cache alive that nobody disposed.
    private readonly ConditionalWeakTable<IMeasuredCache, string> _names = [];

    private CacheMetrics(Meter meter)
    {
        AddCounter("hits", cache => cache.ReadTotals().Hits, "{hit}", "Reads that found a value.");
        AddCounter("misses", cache => cache.ReadTotals().Misses, "{miss}", "Reads that found none.");
        AddCounter("evictions", cache => cache.ReadTotals().Evictions, "{entry}", "Entries that left to make room.");
        AddCounter("expirations", cache => cache.ReadTotals().Expirations, "{entry}", "Entries whose time was up.");
        AddCounter("switches", cache => cache.SwitchCount, "{switch}", "Changes of the active policy.");
        AddLevel("entries", cache => cache.ReadTotals().Count, "{entry}", "Entries held.");
        AddLevel("weight", cache => cache.ReadTotals().Weight, "{weight}", "Total weight of the entries.");
        AddLevel("capacity", cache => cache.ReadTotals().Capacity, "{weight}", "The most that they may weigh.");
        meter.CreateObservableUpDownCounter(Prefix + "policy", CountByPolicy, "{cache}", "Caches by active policy.");

        void AddCounter(string name, Func<IMeasuredCache, long> read, string unit, string description) =>
            meter.CreateObservableCounter(Prefix + name, () => Sum(read), unit, description);

        void AddLevel(string name, Func<IMeasuredCache, long> read, string unit, string description) =>
            meter.CreateObservableUpDownCounter(Prefix + name, () => Sum(read), unit, description);
    }

    public static CacheMetrics For(IMeterFactory? factory) =>
        ByMeter.GetValue(factory?.Create(MeterName) ?? DefaultMeter, meter => new(() => new CacheMetrics(meter))).Value;

    public void Add(IMeasuredCache cache, string name) => _names.Add(cache, name);

    public void Remove(IMeasuredCache cache) => _names.Remove(cache);

    private static KeyValuePair<string, object?> NameTag(string name) => new("cache.name", name);

    // Caches may share a name, and an instrument must report each set of tags once.
    private IEnumerable<Measurement<long>> Sum(Func<IMeasuredCache, long> read) =>
        _names.AggregateBy(named => named.Value, 0L, (sum, named) => sum + read(named.Key))
            .Select(total => new Measurement<long>(total.Value, NameTag(total.Key)));

    private IEnumerable<Measurement<long>> CountByPolicy() =>
        _names.CountBy(named => (Name: named.Value, Policy: named.Key.ActivePolicy))
            .Select(count => new Measurement<long>(count.Value, NameTag(count.Key.Name), new("cache.policy", count.Key.Policy)));
}
