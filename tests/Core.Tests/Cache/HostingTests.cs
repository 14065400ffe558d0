using System.Diagnostics.Metrics;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Microsoft.Extensions.Time.Testing;

namespace Orleans.AdaptiveCache.Core.Tests.Cache;

public class HostingTests
{
    [Fact]
    public void One_call_registers_a_singleton_on_the_containers_clock()
    {
        var time = new FakeTimeProvider();
        var services = new ServiceCollection().AddSingleton<TimeProvider>(time);
        services.AddAdaptiveCache<int, string>();
        using var provider = services.BuildServiceProvider();
        var cache = provider.GetRequiredService<AdaptiveCache<int, string>>();
        cache.Set(1, "one", Expiration.After(TimeSpan.FromHours(1)));
        time.Advance(TimeSpan.FromHours(1));

        Assert.Same(cache, provider.GetRequiredService<AdaptiveCache<int, string>>());
        Assert.Equal((10_000, false), (cache.Capacity, cache.Contains(1)));
    }

    [Fact]
    public void Bad_settings_fail_at_start_up()
    {
        var services = new ServiceCollection();
        services.AddAdaptiveCache<int, string>(options => options.Adaptation.Policy = "lruu");
        using var provider = services.BuildServiceProvider();

        Assert.Contains(
            "lruu", Assert.Throws<OptionsValidationException>(provider.GetRequiredService<IStartupValidator>().Validate).Message);
    }

    [Fact]
    public void Metrics_add_up_caches_of_one_name_survive_a_reset_and_end_with_disposal()
    {
        using var meters = new OneMeter();
        using var first = Create();
        using var second = Create();
        first.GetOrAdd(1, 1);
        first.GetOrAdd(1, 1);
        second.GetOrAdd(1, 1);
        first.ResetStatistics();

        var scraped = Scrape();
        Assert.Equal(
            [1, 2, 2], Array.ConvertAll(["hits", "misses", "entries"], name => scraped[$"adaptive_cache.local.{name} users"]));
        Assert.Equal(2, scraped[$"adaptive_cache.local.policy users {first.ActivePolicy}"]);
        first.Dispose();
        Assert.Equal(1, Scrape()["adaptive_cache.local.misses users"]);

        AdaptiveCache<int, int> Create() => new(new() { Name = "users", Capacity = 10, MeterFactory = meters });

        Dictionary<string, long> Scrape()
        {
            Dictionary<string, long> values = [];
            using var listener = new MeterListener();
            listener.InstrumentPublished = (instrument, _) =>
            {
                if (instrument.Meter == meters.Meter)
                {
                    listener.EnableMeasurementEvents(instrument);
                }
            };
            listener.SetMeasurementEventCallback<long>((instrument, value, tags, _) =>
                values.Add($"{instrument.Name} {string.Join(' ', tags.ToArray().Select(tag => tag.Value))}", value));
            listener.Start();
            listener.RecordObservableInstruments();
            return values;
        }
    }

    private sealed class OneMeter : IMeterFactory
    {
        public Meter Meter { get; } = new("test");

        public Meter Create(MeterOptions options) => Meter;

        public void Dispose() => Meter.Dispose();
    }
}
