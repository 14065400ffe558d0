using System.Collections.Concurrent;
using System.Diagnostics;
using System.Diagnostics.Metrics;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.Metrics.Testing;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class HostingTests(SharedCluster shared) : ClientTest(shared)
{
    private const string Source = "Orleans.AdaptiveCache.Client";

    [Fact]
    public async Task Named_clients_stand_side_by_side_with_their_own_settings()
    {
        var settings = new ConfigurationBuilder()
            .AddInMemoryCollection(
                new Dictionary<string, string> { ["NearCache:Capacity"] = "5000", ["Expiration:TimeToLive"] = "00:01:00" })
            .Build();
        var app = await StartAppAsync(services =>
        {
            services.AddAdaptiveCacheClient();
            services.AddAdaptiveCacheClient(SharedCluster.Small).Bind(settings);
        });
        var main = app.Services.GetRequiredService<AdaptiveCacheClient>();
        var small = app.Services.GetRequiredKeyedService<AdaptiveCacheClient>(SharedCluster.Small);

        await small.SetAsync("key", 1);

        Assert.False(await main.ContainsAsync("key"));
        Assert.Equal(TimeSpan.FromMinutes(1), await small.GetTimeToLiveAsync("key"));
        Assert.Equal((null, 5000), (main.GetNearCacheStatistics(), small.GetNearCacheStatistics().Value.Capacity));
    }

    [Fact]
    public async Task A_bad_setting_stops_the_host_and_is_named()
    {
        var error = await Assert.ThrowsAsync<OptionsValidationException>(
            () => StartAppAsync(services => services.AddAdaptiveCacheClient(options => options.RefreshAhead = 80)));

        Assert.Contains("RefreshAhead must be between 0 and 1, but is 80", error.Message);
        Assert.Contains(
            "Timeout", Assert.Throws<ArgumentException>(() => Connect(options => options.Timeout = Timeout.InfiniteTimeSpan)).Message);
    }

    [Fact]
    public void A_host_without_Orleans_is_told_what_to_add()
    {
        using var services = new ServiceCollection().AddAdaptiveCacheClient().Services.BuildServiceProvider();

        Assert.Contains(
            "UseOrleansClient", Assert.Throws<InvalidOperationException>(services.GetRequiredService<AdaptiveCacheClient>).Message);
    }

    // The connection abstractions are a plain package that every Orleans client has, and not the ASP.NET Core framework.
    [Fact]
    public void The_client_package_depends_on_neither_the_silo_side_nor_AspNetCore() =>
        Assert.DoesNotContain(
            typeof(AdaptiveCacheClient).Assembly.GetReferencedAssemblies()
                .Where(assembly => assembly.Name != "Microsoft.AspNetCore.Connections.Abstractions"),
            assembly => assembly.Name is "Orleans.AdaptiveCache.Grains" or "Orleans.Runtime" || assembly.Name.StartsWith(
                "Microsoft.AspNetCore", StringComparison.Ordinal));

    [Fact]
    public async Task Metrics_and_activities_describe_calls_without_their_keys()
    {
        using var services = new ServiceCollection().AddMetrics().BuildServiceProvider();
        using var operations = new MetricCollector<double>(
            services.GetRequiredService<IMeterFactory>(), Source, "adaptive_cache.client.operation.duration");
        using var loads = new MetricCollector<double>(
            services.GetRequiredService<IMeterFactory>(), Source, "adaptive_cache.client.load.duration");
        using var batches = new MetricCollector<int>(
            services.GetRequiredService<IMeterFactory>(), Source, "adaptive_cache.client.batch.size");
        using var request = new Activity("request").Start();
        var activities = new ConcurrentQueue<Activity>();
        using var listener = new ActivityListener
        {
            ShouldListenTo = source => source.Name == Source,
            Sample = (ref options) => options.TraceId == request.TraceId ? ActivitySamplingResult.AllData : ActivitySamplingResult.None,
            ActivityStopped = activities.Enqueue,
        };
        ActivitySource.AddActivityListener(listener);
        var cache = Connect(services: services);

        await cache.GetOrCreateAsync("secret", HeldLoader.Returning("secret"));
        await cache.GetAsync<string>("secret");
        await Assert.ThrowsAsync<ArgumentException>(async () => await cache.SetAsync("", 1));

        Assert.Equal(
            [
                "cache.name=default cache.operation=get_or_lease cache.result=leased",
                "cache.name=default cache.operation=complete_load cache.result=stored",
                "cache.name=default cache.operation=get cache.result=found",
                "cache.name=default cache.operation=set error.type=invalid",
            ],
            operations.GetMeasurementSnapshot().Select(
                measurement => string.Join(' ', measurement.Tags.Select(tag => $"{tag.Key}={tag.Value}"))));
        Assert.Equal("miss", Assert.Single(loads.GetMeasurementSnapshot()).Tags["cache.load.reason"]);
        Assert.Equal(4, batches.GetMeasurementSnapshot().Sum(measurement => measurement.Value));
        Assert.Equal(
            ["get_or_lease default", "load default", "complete_load default", "get default", "set default"],
            activities.Select(activity => activity.DisplayName));
        Assert.All(activities, activity => Assert.Same(request, activity.Parent));
        Assert.Equal(ActivityStatusCode.Error, activities.Last().Status);
        Assert.Same(request, Activity.Current);
    }

    [Fact]
    public async Task A_failure_that_no_caller_sees_is_logged_without_the_key()
    {
        using var services = new ServiceCollection().AddLogging(logging => logging.AddFakeLogging()).BuildServiceProvider();
        var cache = Connect(services: services);

        await cache.GetOrCreateAsync("secret", HeldLoader.Returning(new byte[SharedCluster.MaxValueBytes + 1]));

        var line = services.GetFakeLogCollector().GetSnapshot()[0].Message;
        Assert.Contains($"the limit is {SharedCluster.MaxValueBytes}", line);
        Assert.DoesNotContain("secret", line);
    }
}
