using System.Diagnostics.Metrics;

namespace Orleans.AdaptiveCache.Stores;

internal sealed class StoreInstruments
{
    public const string MeterName = DriverSettings.TelemetryName;

    private static readonly Meter ProcessMeter = new(MeterName);

    public StoreInstruments(IMeterFactory? meters = null)
    {
        var meter = meters?.Create(MeterName) ?? ProcessMeter;
        Duration = meter.CreateHistogram(
            "adaptive_cache.store.operation.duration", "s", "Time of one batched call to the store.", tags: null,
            new InstrumentAdvice<double> { HistogramBucketBoundaries = [0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10] });
        Hits = meter.CreateCounter<long>("adaptive_cache.store.hits", "{key}", "Keys that memory missed and the store had.");
        Misses = meter.CreateCounter<long>("adaptive_cache.store.misses", "{key}", "Keys that the store was asked for and did not have.");
        Faults = meter.CreateCounter<long>(DriverSettings.FaultCounter, DriverSettings.FaultUnit, DriverSettings.FaultDescription);
        DroppedWrites =
            meter.CreateCounter<long>("adaptive_cache.store.dropped_writes", "{write}", "Queued writes that never reached the store.");
    }

    public Histogram<double> Duration { get; }

    public Counter<long> Hits { get; }

    public Counter<long> Misses { get; }

    public Counter<long> Faults { get; }

    public Counter<long> DroppedWrites { get; }
}
