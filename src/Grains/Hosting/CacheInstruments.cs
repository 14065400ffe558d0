using System.Diagnostics;
using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>The silo's metrics, activities and logger. Counters on the hot path are read when someone listens, not pushed.</summary>
internal sealed class CacheInstruments
{
    public const string Name = "Orleans.AdaptiveCache.Grains";

    private readonly Meter _meter;
    private readonly Counter<long> _switches;
    private readonly Counter<long> _refusals;
    private readonly Counter<long> _created;
    private readonly Counter<long> _promoted;
    private readonly Histogram<double> _handOvers;

    public CacheInstruments(IMeterFactory meters, ILoggerFactory loggers)
    {
        Logger = loggers.CreateLogger(Name);
        _meter = meters.Create(Name);
        _switches = _meter.CreateCounter<long>("adaptive_cache.coordinator.switches", "{switch}", "Changes of the active policy.");
        _refusals = _meter.CreateCounter<long>(
            "adaptive_cache.silo.refusals", "{request}", "Requests refused because too many were waiting.");
        _created = _meter.CreateCounter<long>(
            "adaptive_cache.silo.partitions_created", "{partition}", "Partitions started empty: at first, or after their silo was lost.");
        _promoted = _meter.CreateCounter<long>(
            "adaptive_cache.silo.backups_promoted", "{partition}", "Copies that took over after their partition's silo was lost.");
        _handOvers = _meter.CreateHistogram(
            "adaptive_cache.silo.hand_over.duration", "s", "Time to take over a partition with its entries.", tags: null,
            new InstrumentAdvice<double> { HistogramBucketBoundaries = [0.01, 0.05, 0.1, 0.5, 1, 5, 10, 30] });
    }

    public static ActivitySource Activities { get; } = new(Name);

    public ILogger Logger { get; }

    public static KeyValuePair<string, object?> Tag(string cacheName) => new("cache.name", cacheName);

    /// <summary>A series that begins with its first rise hides that rise from <c>rate</c> and <c>increase</c>.</summary>
    public void StartCounters(IReadOnlyList<CacheHost> hosts)
    {
        foreach (var tag in hosts.Select(host => Tag(host.Settings.Name)))
        {
            _switches.Add(0, tag);
            _refusals.Add(0, tag);
            _created.Add(0, tag);
            _promoted.Add(0, tag);
        }
    }

    public void Switched(string cacheName, PolicySwitch change)
    {
        _switches.Add(1, Tag(cacheName));
        Logger.Switched(cacheName, change.From, change.To, change.Reason);
    }

    public void Refused(string cacheName) => _refusals.Add(1, Tag(cacheName));

    public void Created(string cacheName, int partitions)
    {
        _created.Add(partitions, Tag(cacheName));
        Logger.PartitionsCreated(cacheName, partitions);
    }

    public void Promoted(string cacheName, int partitions)
    {
        _promoted.Add(partitions, Tag(cacheName));
        Logger.CopiesPromoted(cacheName, partitions);
    }

    public void TookOver(string cacheName, TimeSpan duration) => _handOvers.Record(duration.TotalSeconds, Tag(cacheName));

    public void Observe(IReadOnlyList<CacheHost> hosts)
    {
        _meter.CreateObservableCounter(
            "adaptive_cache.silo.hits", Read(silo => silo.Hits), "{read}", "Reads that found a value in memory.");
        _meter.CreateObservableCounter("adaptive_cache.silo.misses", Read(silo => silo.Misses), "{read}", "Reads that did not.");
        _meter.CreateObservableCounter(
            "adaptive_cache.silo.evictions", Read(silo => silo.Evictions), "{entry}", "Entries removed to make room.");
        _meter.CreateObservableCounter(
            "adaptive_cache.silo.expirations", Read(silo => silo.Expirations), "{entry}", "Entries removed because their time was up.");
        _meter.CreateObservableUpDownCounter("adaptive_cache.silo.entries", Read(silo => silo.Count), "{entry}", "Entries in memory.");
        _meter.CreateObservableUpDownCounter(
            "adaptive_cache.silo.memory.usage", Read(silo => silo.MemoryBytes), "By", "The memory that entries take, with copies.");
        _meter.CreateObservableUpDownCounter(
            "adaptive_cache.silo.partitions", Read(silo => silo.PartitionCount), "{partition}", "Partitions held.");
        _meter.CreateObservableUpDownCounter(
            "adaptive_cache.silo.backups", Read(silo => silo.BackupCount), "{partition}", "Copies kept of other silos' partitions.");
        _meter.CreateObservableUpDownCounter(
            "adaptive_cache.silo.partitions_without_backup",
            () => hosts.Select(host => new Measurement<long>(host.Partitions.CountWithoutBackup(), Tag(host.Settings.Name))),
            "{partition}",
            "Partitions held that should have a current copy on another silo, and do not.");
        _meter.CreateObservableUpDownCounter(
            "adaptive_cache.silo.memory.limit", () => hosts[0].MemoryLimit, "By", "The memory that all caches' entries may take.");
        _meter.CreateObservableGauge(
            "adaptive_cache.silo.capacity",
            () => hosts.Select(host => new Measurement<long>(host.Partitions.Capacity, Tag(host.Settings.Name))),
            description: "The capacity of the whole cache, in its unit.");
        _meter.CreateObservableGauge(
            "adaptive_cache.silo.active_policy",
            () => hosts.Select(host => new Measurement<long>(1, Tag(host.Settings.Name), new("cache.policy", host.Partitions.Policy))),
            description: "1 for the policy that this silo's partitions evict by.");

        Func<IEnumerable<Measurement<long>>> Read(Func<SiloStatistics, long> figure) =>
            () => hosts.Select(host => new Measurement<long>(figure(host.Partitions.Summarize(host.MemoryLimit)), Tag(host.Settings.Name)));
    }
}
