using System.Collections.Concurrent;
using System.Diagnostics.Metrics;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

[Collection(nameof(SharedCluster))]
public sealed class HostingTests(SharedCluster shared)
{
    [Theory]
    [InlineData("Capacity", "0", "Capacity must be at least")]
    [InlineData("CapacityUnit", "7", "must be Bytes or Entries")]
    [InlineData("PartitionCount", "4097", "from 1 to 4096")]
    [InlineData("MaxValueBytes", "99999999", "from 1 to 16777216")]
    [InlineData("EpochInterval", "00:00:00", "from 1 ms")]
    [InlineData("Adaptation:Policy", "nonsense", "nonsense")]
    public async Task A_bad_setting_stops_the_start_and_names_cache_and_cause(string setting, string value, string cause)
    {
        using var host = Build((setting, value));

        var error = await Assert.ThrowsAsync<OptionsValidationException>(() => host.StartAsync());

        Assert.StartsWith("Cache 'orders'", error.Message);
        Assert.Contains(cause, error.Message);
    }

    [Theory]
    [InlineData("Entries", "512", 1)]
    [InlineData("Entries", "12500", 8)]
    [InlineData("Bytes", "268435456", 32)]
    [InlineData("Bytes", "1000000000000", 256)]
    public void The_default_partition_count_follows_the_capacity(string unit, string capacity, int expected)
    {
        using var host = Build(("CapacityUnit", unit), ("Capacity", capacity), ("Adaptation:Candidates:0", "lru"));

        var options = host.Services.GetRequiredService<IOptionsMonitor<ClusterCacheOptions>>().Get("orders");

        Assert.Equal((expected, "lru"), (options.Partitions, options.Adaptation.Candidates.Single()));
    }

    [Fact]
    public async Task Metrics_agree_with_the_statistics_and_carry_only_the_cache_name()
    {
        await shared.Cluster.Connect().RunAsync(Shorthand.Keys(10, "absent").Select(key => CacheOperation.Get(key)));
        var factories = shared.Cluster.Silos.Select(silo => silo.ServiceProvider.GetRequiredService<IMeterFactory>()).ToList();
        var totals = new Dictionary<string, long>();
        using var listener = new MeterListener();
        listener.InstrumentPublished = (instrument, _) =>
        {
            if (instrument.Name.StartsWith("adaptive_cache.silo.", StringComparison.Ordinal) && factories.Contains(instrument.Meter.Scope))
            {
                listener.EnableMeasurementEvents(instrument);
            }
        };
        listener.SetMeasurementEventCallback<long>((instrument, value, tags, _) =>
            totals[instrument.Name] = totals.GetValueOrDefault(
                instrument.Name) + (tags is [{ Key: "cache.name", Value: CacheCluster.Default }] ? value : 0));
        listener.Start();

        listener.RecordObservableInstruments();

        var statistics = await shared.Cluster.Grains.GetCacheCoordinator().GetStatisticsAsync();
        Assert.InRange(statistics.Misses, 10, long.MaxValue);
        Assert.Equal((statistics.Misses, 4), (totals["adaptive_cache.silo.misses"], totals["adaptive_cache.silo.partitions"]));
    }

    [Fact]
    public async Task Counters_of_faults_have_a_series_before_their_first_rise()
    {
        using var host = Build();
        var meters = host.Services.GetRequiredService<IMeterFactory>();
        var firsts = new ConcurrentDictionary<string, long>();
        using var listener = new MeterListener();
        listener.InstrumentPublished = (instrument, _) =>
        {
            if (instrument is Counter<long> && instrument.Meter.Scope == meters && instrument.Meter.Name == CacheInstruments.Name)
            {
                listener.EnableMeasurementEvents(instrument);
            }
        };
        listener.SetMeasurementEventCallback<long>((instrument, value, _, _) => firsts.TryAdd(instrument.Name, value));
        listener.Start();

        await host.StartAsync();

        string[] counters =
            ["adaptive_cache.coordinator.switches", "adaptive_cache.silo.partitions_created", "adaptive_cache.silo.refusals"];
        Assert.All(counters, counter => Assert.Equal(0, firsts[counter]));
        await host.StopAsync(new CancellationToken(canceled: true)).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(15 * 24 * 60)]
    public void An_outage_limit_out_of_range_is_refused_by_name(int minutes)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleans(silo => silo.AddAdaptiveCache()
            .Configure<CacheSiloOptions>(options => options.MembershipOutageLimit = TimeSpan.FromMinutes(minutes)));
        using var services = builder.Services.BuildServiceProvider();

        var error = Assert.Throws<OptionsValidationException>(() => services.GetRequiredService<IOptions<CacheSiloOptions>>().Value);

        Assert.Contains("MembershipOutageLimit must be from 0 to 7 days", error.Message);
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(65_536)]
    public void A_backup_port_out_of_range_is_refused_by_name(int port)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleans(silo => silo.AddAdaptiveCache().Configure<CacheSiloOptions>(options => options.BackupPort = port));
        using var services = builder.Services.BuildServiceProvider();

        var error = Assert.Throws<OptionsValidationException>(() => services.GetRequiredService<IOptions<CacheSiloOptions>>().Value);

        Assert.Contains("BackupPort must be from 1 to 65535", error.Message);
    }

    private static IHost Build(params (string Key, string Value)[] settings)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Configuration.AddInMemoryCollection(settings.Select(setting => KeyValuePair.Create($"Cache:{setting.Key}", setting.Value)));
        builder.UseOrleans(silo => silo.UseLocalhostClustering(
            Machine.FreePort(), Machine.FreePort()).AddAdaptiveCache("orders", builder.Configuration.GetSection("Cache")));
        return builder.Build();
    }
}
