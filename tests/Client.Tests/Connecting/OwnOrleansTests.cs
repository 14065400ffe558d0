using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>Keyed adapters, the health check and mistakes, in a host that brings its own Orleans.</summary>
public sealed class OwnOrleansTests(SharedCluster shared) : ClientTest(shared)
{
    private static readonly TimeSpan Moment = TimeSpan.FromMilliseconds(50);

    [Fact]
    public async Task Keyed_adapters_have_their_own_caches_and_options_and_leave_the_plain_ones_alone()
    {
        var app = await StartAppAsync(services => services
            .AddKeyedAdaptiveHybridCache(
                SharedCluster.Small, configure: options => options.DefaultEntryOptions = new() { Expiration = TimeSpan.FromHours(1) })
            .AddKeyedAdaptiveDistributedCache(SharedCluster.Small)
            .AddAdaptiveHybridCache()
            .AddAdaptiveDistributedCache());

        await app.Services.GetRequiredKeyedService<HybridCache>(SharedCluster.Small).SetAsync("hybrid", "keyed");
        await app.Services.GetRequiredService<HybridCache>().SetAsync("hybrid", "plain");
        await app.Services.GetRequiredKeyedService<IDistributedCache>(SharedCluster.Small).SetStringAsync("bytes", "keyed");
        await app.Services.GetRequiredService<IDistributedCache>().SetStringAsync("bytes", "plain");

        foreach (var (name, value, minutes) in new[] { (SharedCluster.Small, "keyed", 60), (CacheDescription.DefaultName, "plain", 5) })
        {
            var cache = Connect(cacheName: name);
            Assert.Equal((value, value), (await cache.GetAsync<string>("hybrid"), await cache.GetAsync<string>("bytes")));
            Assert.Equal(TimeSpan.FromMinutes(minutes), await cache.GetTimeToLiveAsync("hybrid"));
        }
    }

    [Fact]
    public async Task A_mistyped_cache_name_is_in_the_log_of_a_get_or_create_and_in_the_health_check()
    {
        var app = await StartAppAsync(services =>
        {
            services.AddLogging(logging => logging.AddFakeLogging()).AddHealthChecks().AddAdaptiveCacheClient();
            services.AddAdaptiveCacheClient("misspelt", options => options.LoadFallbackTimeout = Moment);
        });
        var cache = app.Services.GetRequiredKeyedService<AdaptiveCacheClient>("misspelt");
        await Eventually.HoldsAsync(async () =>
        {
            await cache.Pipeline.Connection.FetchLayoutAsync();
            return cache.Pipeline.Connection.Router.Refusal is not null;
        });

        Assert.Equal(1, await cache.GetOrCreateAsync("key", HeldLoader.Returning(1)));

        const string Mistake = "No active silo hosts a cache named 'misspelt'. The cluster's caches are: default, small.";
        Assert.Contains(app.Services.GetFakeLogCollector().GetSnapshot(), line => line.Message.EndsWith(Mistake, StringComparison.Ordinal));
        await Eventually.HoldsAsync(async () => await CheckAsync(app) is { Status: HealthStatus.Degraded, Description: Mistake });
    }

    [Fact]
    public async Task The_health_check_passes_when_the_cache_answers()
    {
        var app = await StartAppAsync(services => services.AddAdaptiveHybridCache().AddHealthChecks().AddAdaptiveCacheClient());

        await Eventually.HoldsAsync(async () => (await CheckAsync(app)).Status == HealthStatus.Healthy);
    }

    [Fact]
    public async Task A_call_before_the_host_has_started_says_so()
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client => client.UseLocalhostClustering(Machine.FreePort()));
        builder.Services.AddAdaptiveCacheClient(options => options.Timeout = Moment);
        using var host = builder.Build();
        var cache = host.Services.GetRequiredService<AdaptiveCacheClient>();

        var error = await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.SetAsync("key", 1));

        Assert.Contains("before the host had started", error.Message);
    }

    private static async Task<HealthReportEntry> CheckAsync(WebApplication app) =>
        Assert.Single((await app.Services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Entries).Value;
}
