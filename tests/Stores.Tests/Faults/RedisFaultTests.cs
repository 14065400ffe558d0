using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class RedisFaultTests
{
    [RedisFact]
    public async Task The_tier_starts_without_Redis_and_recovers_from_its_crash()
    {
        await using var redis = await RedisServer.StartAsync("--appendonly", "yes");
        await redis.KillAsync();
        await using var host = Connect(redis, "connectTimeout=1000,connectRetry=0");
        var pipeline = host.Open();
        await pipeline.SetAsync("secret-key", "refused").FailsAsync(CacheStoreFailure.Unavailable);
        await redis.RestartAsync();
        await Eventually.HoldsAsync(() => pipeline.SetAsync("secret-key", "kept").SucceedsAsync());

        await redis.KillAsync();
        Assert.Null(await pipeline.GetAsync("secret-key"));
        await pipeline.SetAsync("behind", "queued", StoreWriteMode.WriteBehind);
        await redis.RestartAsync();

        await Eventually.HoldsAsync(() => pipeline.FlushAsync().SucceedsAsync());
        await Eventually.HoldsAsync(async () => await pipeline.GetAsync("secret-key") == "kept");
        Assert.Equal("queued", await host.StoredAsync("behind"));
        Assert.Contains("unavailable", host.Faults);
        Assert.DoesNotContain(host.Logs, log => $"{log.Exception}".Contains("secret-key", StringComparison.Ordinal));
    }

    [RedisFact]
    public async Task A_full_Redis_refuses_sets_but_takes_removals_and_a_read_only_one_refuses_both()
    {
        await using var redis = await RedisServer.StartAsync();
        await using var admin =
            await ConnectionMultiplexer.ConnectAsync($"{redis.ConnectionString},allowAdmin=true,connectTimeout=60000,asyncTimeout=60000");
        var server = admin.GetServers()[0];
        await using var host = Connect(redis, "connectTimeout=60000");
        var pipeline = host.Open();
        await Task.WhenAll(pipeline.SetAsync("kept", "old"), pipeline.SetAsync("removed", TestHost.Entry("old", "tag")));

        await server.ConfigSetAsync("maxmemory", 1);
        await pipeline.SetAsync("kept", "new").FailsAsync(CacheStoreFailure.Full);
        await pipeline.RemoveByTagAsync("tag");
        Assert.Null(await host.StoredAsync("removed"));
        await server.ConfigSetAsync("maxmemory", 0);

        await server.ConfigSetAsync("min-replicas-to-write", 1);
        await pipeline.SetAsync("kept", "new").FailsAsync(CacheStoreFailure.Unavailable);
        await pipeline.RemoveAsync("other").FailsAsync(CacheStoreFailure.Unavailable);
        Assert.Equal("old", await pipeline.GetAsync("kept"));
        await server.ConfigSetAsync("min-replicas-to-write", 0);

        await Eventually.HoldsAsync(() => pipeline.SetAsync("kept", "new").SucceedsAsync());
        Assert.Equal("new", await host.StoredAsync("kept"));
    }

    [RedisFact]
    public async Task The_clients_own_time_limit_does_not_come_before_a_caches()
    {
        await using var redis = await RedisServer.StartAsync();
        await using var admin = await ConnectionMultiplexer.ConnectAsync($"{redis.ConnectionString},allowAdmin=true,connectTimeout=60000");
        await using var host = Connect(redis, "connectTimeout=60000,asyncTimeout=100");
        var pipeline = await host.OpenAsync();

        // The client looks for overdue calls once a second.
        await admin.GetServers()[0].ExecuteAsync("CLIENT", "PAUSE", 2200, "WRITE");
        await pipeline.SetAsync("key", "slow");

        Assert.Empty(host.Faults);
    }

    private static TestHost Connect(RedisServer redis, string settings) =>
        new(
            services =>
                services.AddAdaptiveCacheRedisStore(
                    options => options.ConnectionString = $"{redis.ConnectionString},asyncTimeout=60000,{settings}"));
}
