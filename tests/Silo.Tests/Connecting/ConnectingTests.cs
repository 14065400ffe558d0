using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Silo.Tests;

public sealed class ConnectingTests
{
    [Fact]
    public async Task An_application_starts_before_its_server_outlives_it_and_finds_it_again()
    {
        await using var server = new ServerProcess();
        using var app = await ConnectedApp.StartAsync(AddressOf(server));
        await app.BecomesDegradedAsync($"Cache 'default' is unreachable. Nothing answers at {AddressOf(server)}.");
        await AssertCallsFailAtOnceAsync(app.Cache, "unreachable");

        await server.RestartAsync();
        await app.BecomesHealthyAsync();
        await app.Cache.SetAsync("key", "first");
        Assert.Equal("first", await server.Http.GetStringAsync("/cache/key"));

        await server.KillAsync();
        await app.BecomesDegradedAsync("unreachable");
        await AssertCallsFailAtOnceAsync(app.Cache, "unreachable");

        await server.RestartAsync();
        await app.BecomesHealthyAsync();
        Assert.True(await app.Cache.TryAddAsync("key", "second"));
        Assert.Equal("second", await server.Http.GetStringAsync("/cache/key"));
        Assert.DoesNotContain(app.Log, line => line.Level >= LogLevel.Error);
    }

    [Fact]
    public async Task One_application_uses_two_clusters_and_several_caches_beside_its_own_Orleans_client()
    {
        await using ServerProcess own = new(), other = new("--AdaptiveCache:Cluster:Id=shop", "--AdaptiveCache:Caches:orders:Capacity=1MB");
        await Task.WhenAll(own.RestartAsync(), other.RestartAsync());
        using var app = new ConnectedApp(builder =>
        {
            builder.UseOrleansClient(client => client.UseLocalhostClustering(own.GatewayPort));
            builder.AddAdaptiveHybridCache("cache");
            builder.AddAdaptiveDistributedCache($"{AddressOf(other)};Cache=orders");
            builder.Services.AddKeyedAdaptiveHybridCache("orders", "cache");
            builder.Services.AddKeyedAdaptiveDistributedCache("far", $"{AddressOf(own)};Cache=default");
            builder.Configuration.AddInMemoryCollection([new("ConnectionStrings:cache", $"localhost:{other.GatewayPort}")]);
        });
        var services = app.Host.Services;

        await app.Cache.SetAsync("early", "before the start");
        await app.Host.StartAsync();
        await services.GetRequiredService<HybridCache>().SetAsync("a", "hybrid");
        await services.GetRequiredKeyedService<HybridCache>("orders").SetAsync("a", "keyed hybrid");
        await services.GetRequiredService<IDistributedCache>().SetStringAsync("b", "distributed");
        await services.GetRequiredKeyedService<IDistributedCache>("far").SetStringAsync("b", "keyed distributed");

        using var orders = AdaptiveCacheClient.Connect($"{AddressOf(other)};ClusterId=shop;Cache=orders");
        using var throughOwnOrleans = new AdaptiveCacheClient(services.GetRequiredService<IGrainFactory>());
        await Eventually.HoldsAsync(async () => await orders.GetOrCreateAsync("a", (_, _) => ValueTask.FromResult("")) == "keyed hybrid");
        Assert.Equal("before the start", await other.Http.GetStringAsync("/cache/early"));
        Assert.Equal("hybrid", await other.Http.GetStringAsync("/cache/a"));
        Assert.Equal("distributed", await orders.GetAsync<string>("b"));
        Assert.Equal("keyed distributed", await throughOwnOrleans.GetAsync<string>("b"));
    }

    [Fact]
    public async Task A_wrong_list_of_servers_cache_name_cluster_id_or_port_is_reported_as_that()
    {
        await using ServerProcess server = new(), separate = new();
        await Task.WhenAll(server.RestartAsync(), separate.RestartAsync());

        await AssertMistakeAsync($"{AddressOf(server)},{AddressOf(separate)}", "are not one cluster");
        await AssertMistakeAsync($"{AddressOf(server)};Cache=defualt", "has no cache of that name. Its caches are: default.");
        await AssertMistakeAsync($"{AddressOf(server)};ClusterId=shop", "has the id 'default', not 'shop'");
        using var http = await ConnectedApp.StartAsync(server.Url.Authority);
        await http.BecomesDegradedAsync("gateway port");
    }

    [Fact]
    public async Task A_frozen_server_through_which_all_calls_went_does_not_hide_another()
    {
        await using ServerProcess first = new(), second = new();
        using var app = await ConnectedApp.StartAsync($"{AddressOf(first)},{AddressOf(second)}");
        await first.RestartAsync();
        await app.BecomesHealthyAsync();

        // Orleans binds each of the catalog's few keys to a gateway at its first use.
        for (var i = 0; i < 500; i++)
        {
            await app.Cache.Pipeline.Connection.Grains.GetCachesAsync();
        }

        await second.RestartAsync();
        first.Signal("STOP");

        await Eventually.HoldsAsync(() => app.Cache.Pipeline.Status!.Recoveries > 1);
        await app.Cache.SetAsync("key", "value");
        Assert.Equal("value", await second.Http.GetStringAsync("/cache/key"));
    }

    [RedisFact]
    public async Task Servers_are_found_through_Redis_whose_password_is_never_shown()
    {
        await using var redis = await RedisServer.StartAsync("--requirepass", "SECRET");
        var membership = $"{redis.ConnectionString},password=SECRET";
        using var app = await ConnectedApp.StartAsync($"Redis={membership}");
        await app.BecomesDegradedAsync("lists no server with ClusterId=adaptive-cache. None has started yet");

        await using var server = await ServerProcess.StartAsync($"--AdaptiveCache:Redis:ConnectionString={membership}");
        await app.BecomesHealthyAsync();
        await app.Cache.SetAsync("key", "value");
        Assert.Equal("value", await server.Http.GetStringAsync("/cache/key"));

        await AssertMistakeAsync($"Redis={membership};ClusterId=typo", "ClusterId=typo. It has: ClusterId=adaptive-cache.");
        await AssertMistakeAsync($"Redis={membership}-NOT", "refused the client");
        await using var direct = await ConnectionMultiplexer.ConnectAsync(membership);
        Assert.Empty(direct.GetServers().Single().Keys(pattern: "*typo*"));
        Assert.DoesNotContain(app.Log, line => $"{line.Message}{line.Exception}".Contains("SECRET", StringComparison.Ordinal));
    }

    [RedisFact]
    public async Task A_wrong_Redis_password_is_named_even_if_Redis_was_down_at_first()
    {
        await using var redis = await RedisServer.StartAsync("--requirepass", "SECRET");
        await redis.KillAsync();
        using var app = await ConnectedApp.StartAsync($"Redis={redis.ConnectionString},password=WRONG,connectTimeout=1000");
        await app.BecomesDegradedAsync("which lists the servers, does not answer");

        await redis.RestartAsync();
        await app.BecomesDegradedAsync("refused the client");
    }

    [Fact]
    public async Task Mutual_TLS_is_three_files_in_the_string()
    {
        using Authority authority = new(), stranger = new();
        await using var server = await ServerProcess.StartAsync(authority.SettingsFor(authority.Issue("adaptive-cache")));
        string With(Authority issuer) => string.Join(
            ';', [AddressOf(server), .. issuer.SettingsFor(issuer.Issue("app")).Select(file => $"Tls{file.Split("Tls:")[1]}")]);

        using var app = await ConnectedApp.StartAsync(With(authority));
        await app.BecomesHealthyAsync();
        await app.Cache.SetAsync("key", "value");
        Assert.Equal("value", await server.Http.GetStringAsync("/cache/key"));

        await AssertMistakeAsync(With(stranger), "is not valid under TlsAuthority");
        await AssertMistakeAsync($"{With(authority)};TlsServerName=another", "is not for the name 'another'");
        using var plain = await ConnectedApp.StartAsync(AddressOf(server));
        await plain.BecomesDegradedAsync("does not require TLS");
    }

    private static string AddressOf(ServerProcess server) => $"127.0.0.1:{server.GatewayPort}";

    private static async Task AssertMistakeAsync(string connection, string cause)
    {
        using var app = await ConnectedApp.StartAsync(connection);
        await app.BecomesDegradedAsync(cause);
        await AssertCallsFailAtOnceAsync(app.Cache, cause);

        Assert.Contains(app.Log, line => line.Level == LogLevel.Error && line.Message.Contains(cause, StringComparison.Ordinal));
        Assert.DoesNotContain(app.Log, line => $"{line.Message}{line.Exception}".Contains("SECRET", StringComparison.Ordinal));
    }

    private static async Task AssertCallsFailAtOnceAsync(AdaptiveCacheClient cache, string cause)
    {
        Task[] calls =
        [
            cache.SetAsync("key", 1).AsTask(),
            cache.GetAsync<int>("key").AsTask(),
            cache.GetManyAsync<int>(["a", "b"]).AsTask(),
            cache.RemoveByTagAsync("tag").AsTask(),
            cache.GetStatisticsAsync().AsTask(),
        ];
        Assert.All(calls, call => Assert.True(call.IsFaulted));
        foreach (var call in calls)
        {
            var error = await Assert.ThrowsAsync<CacheUnavailableException>(() => call);
            Assert.Contains(cause, error.Message);
            Assert.False(error.OutcomeUnknown);
        }

        Assert.Equal(7, await cache.GetOrCreateAsync("loaded", (_, _) => ValueTask.FromResult(7)));
    }
}
