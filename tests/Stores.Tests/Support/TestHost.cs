using System.Diagnostics.Metrics;
using System.Text;
using Microsoft.Extensions.Diagnostics.Metrics.Testing;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Testing;

namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>A container with a store, a clock that stands still, and the logs and metrics they produce.</summary>
internal sealed class TestHost : IAsyncDisposable
{
    private readonly MetricCollector<long> _faults;
    private readonly MetricCollector<long> _dropped;

    public TestHost(Action<IServiceCollection> addStore, Action<CacheStoreOptions> configure = null, FakeTimeProvider time = null)
    {
        Time = time ?? new FakeTimeProvider(new DateTimeOffset(2030, 1, 1, 0, 0, 0, TimeSpan.Zero));
        var services = new ServiceCollection().AddSingleton<TimeProvider>(Time).AddMetrics()
            .AddLogging(logging => logging.AddFakeLogging());
        services.ConfigureAll<CacheStoreOptions>(options =>
        {
            // Only the tests of slow stores should ever meet the time limit.
            options.Timeout = TimeSpan.FromMinutes(1);
            configure?.Invoke(options);
        });
        addStore(services);
        Services = services.BuildServiceProvider();
        var meters = Services.GetRequiredService<IMeterFactory>();
        _faults = new(meters, StoreInstruments.MeterName, "adaptive_cache.store.faults");
        _dropped = new(meters, StoreInstruments.MeterName, "adaptive_cache.store.dropped_writes");
    }

    public ServiceProvider Services { get; }

    public FakeTimeProvider Time { get; }

    public string Cache { get; init; } = "cache";

    public ICacheStore Store => Services.GetRequiredService<ICacheStore>();

    public FaultyStore Faulty => (FaultyStore)Store;

    public IReadOnlyList<FakeLogRecord> Logs => Services.GetFakeLogCollector().GetSnapshot();

    public IReadOnlyList<CollectedMeasurement<long>> FaultMeasurements => _faults.GetMeasurementSnapshot();

    public IEnumerable<string> Faults =>
        FaultMeasurements.Where(fault => fault.Value > 0).Select(fault => (string)fault.Tags["error.type"]);

    public long DroppedWrites => _dropped.GetMeasurementSnapshot().EvaluateAsCounter();

    public static TestHost OnFaultyDisk(TempFolder folder, Action<CacheStoreOptions> configure = null) =>
        new(services => services.AddFaultyDisk(folder), configure);

    public static StoredEntry Entry(string value, params string[] tags) => new(Encoding.UTF8.GetBytes(value), Version: 1, tags);

    /// <summary>Opens a partition and waits for its claim. Keys are dealt to partitions by their last character.</summary>
    public async Task<StorePipeline> OpenAsync(int index = 0, int count = 1)
    {
        var pipeline = Open(index, count);
        await pipeline.FlushAsync();
        return pipeline;
    }

    public StorePipeline Open(int index = 0, int count = 1) =>
        Services.GetRequiredService<StoreTier>().Open(Cache, new StorePartition(index, count, key => key[^1] % count == index));

    /// <summary>Reads what is in the store itself.</summary>
    public async Task<string> StoredAsync(string key)
    {
        var records = await Store.ReadAsync(Cache, [key], default);
        return records[0] is { } record && RecordFormat.Decode(key, record, out var entry) == RecordStatus.Valid
            ? Encoding.UTF8.GetString(entry.Value)
            : null;
    }

    public async ValueTask DisposeAsync()
    {
        await Services.DisposeAsync();
        _faults.Dispose();
        _dropped.Dispose();
    }
}
