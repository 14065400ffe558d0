using System.Net;
using System.Net.Sockets;
using static System.Net.HttpStatusCode;

namespace Orleans.AdaptiveCache.Silo.Tests;

public sealed class RedisTests
{
    [RedisFact]
    public async Task Two_servers_find_ports_and_each_other_and_keep_backups_and_hand_over_under_mutual_TLS()
    {
        await using var redis = await RedisServer.StartAsync();
        using var authority = new Authority();
        string[] settings =
        [
            $"--AdaptiveCache:Redis:ConnectionString={redis.ConnectionString}",
            "--AdaptiveCache:Cluster:SiloPort=",
            "--AdaptiveCache:Cluster:GatewayPort=",
            "--AdaptiveCache:Backups=1",
            "--Logging:LogLevel:Orleans.AdaptiveCache.Grains=Debug",
            "--AdaptiveCache:Cluster:Membership:NumMissedProbesLimit=20", .. authority.SettingsFor(authority.Issue("adaptive-cache")),
        ];
        await using ServerProcess first = new(settings), second = new(settings);
        await Task.WhenAll(first.RestartAsync(), second.RestartAsync());
        await Eventually.HoldsAsync(async () =>
            (await first.Http.StatisticsAsync())["silos"].AsArray().Count(silo => (int)silo["partitionCount"] > 0) == 2);
        await Eventually.HoldsAsync(() => (first.Output + second.Output).Split("are fed over a direct connection").Length > 2);

        var keys = Enumerable.Range(0, 50).ToList();
        await Task.WhenAll(keys.Select(key => first.Http.CallAsync($"PUT /cache/{key}", $"{key}").ShouldBe(NoContent)));
        await Assert.AllAsync(keys, async key => Assert.Equal($"{key}", await second.Http.GetStringAsync($"/cache/{key}")));

        // A third joins, finds its HTTP port taken, and must leave without loss.
        await using var third = new ServerProcess([.. settings, $"--urls={second.Url}"]);
        Assert.Equal(1, await third.RunToExitAsync());
        Assert.Contains("address already in use", third.Output);
        Assert.DoesNotContain("non-graceful", third.Output);

        Assert.Equal(0, await first.StopAsync());
        await Assert.AllAsync(keys, async key => Assert.Equal($"{key}", await second.Http.GetStringAsync($"/cache/{key}")));
    }

    [RedisFact]
    public async Task Backups_are_kept_over_their_port_and_where_that_is_taken()
    {
        await using var redis = await RedisServer.StartAsync();
        string[] settings =
        [
            $"--AdaptiveCache:Redis:ConnectionString={redis.ConnectionString}",
            "--AdaptiveCache:Backups=1",
            "--AdaptiveCache:PartitionCount=8",
            "--Logging:LogLevel:Orleans.AdaptiveCache.Grains=Debug",
        ];
        var port = Machine.FreePort();
        await using var blocked = await ServerProcess.StartAsync([.. settings, $"--AdaptiveCache:BackupPort={port}"]);

        // A silo listens only once another asks for it.
        using var squatter = new TcpListener(IPAddress.Loopback, port);
        squatter.Start();
        await using var open = await ServerProcess.StartAsync(settings);
        await Eventually.HoldsAsync(() => open.Output.Contains($"cannot listen on its BackupPort, 127.0.0.1:{port}"));
        await Eventually.HoldsAsync(() => blocked.Output.Contains("are fed over a direct connection"));

        using var app = await ConnectedApp.StartAsync($"Redis={redis.ConnectionString}");
        await app.BecomesHealthyAsync();
        await Eventually.HoldsAsync(async () => (await open.Http.StatisticsAsync())["partitions"].AsArray()
            .Count(partition => partition["backupSilo"] is not null) == 8);
        await Task.WhenAll(Enumerable.Range(1, 100).Select(async step =>
        {
            for (var times = 1; times <= 100; times++)
            {
                Assert.Equal(times * step, await app.Cache.IncrementAsync($"counter{step}", step));
            }
        }));

        await blocked.KillAsync();
        await Assert.AllAsync(Enumerable.Range(1, 100), async step =>
            Assert.Equal(100 * step, await app.Cache.GetAsync<long>($"counter{step}")));
    }

    [RedisFact]
    public async Task One_connection_string_keeps_the_pin_and_the_entries_across_a_restart()
    {
        await using var redis = await RedisServer.StartAsync("--requirepass", "hush-redis");
        await using var server = await ServerProcess.StartAsync(
            $"--AdaptiveCache:Redis:ConnectionString={redis.ConnectionString},password=hush-redis",
            "--AdaptiveCache:Store:Kind=redis",
            "--Logging:LogLevel:Default=Information");
        await server.Http.CallAsync("PUT /cache/kept", "v").ShouldBe(NoContent);
        await server.Http.CallAsync("PUT /caches/default/pin", """{"policy": "arc"}""").ShouldBe(NoContent);

        Assert.Equal(0, await server.StopAsync());
        await server.RestartAsync();

        Assert.Equal("v", await server.Http.GetStringAsync("/cache/kept"));
        Assert.Equal("arc", (string)(await server.Http.StatisticsAsync())["pinnedPolicy"]);

        Assert.Contains("The store shares the Redis that keeps the membership", server.Output);

        await redis.KillAsync();
        Assert.Contains("\"outcomeUnknown\":true", await server.Http.CallAsync("PUT /cache/lost", "v").ShouldBe(ServiceUnavailable));
        Assert.Equal("v", await server.Http.GetStringAsync("/cache/kept"));
        Assert.DoesNotContain("hush", server.Output);
    }

    [RedisFact]
    public async Task A_full_Redis_is_named_as_the_cause()
    {
        await using var redis = await RedisServer.StartAsync("--maxmemory", "1", "--maxmemory-policy", "noeviction");
        await using var server = new ServerProcess($"--AdaptiveCache:Redis:ConnectionString={redis.ConnectionString}");

        Assert.Equal(1, await server.RunToExitAsync());
        Assert.Contains("The server cannot start. Redis is full", server.Output);
    }

    [RedisFact]
    public async Task A_wrong_password_is_explained_without_being_quoted()
    {
        await using var redis = await RedisServer.StartAsync("--requirepass", "right");
        await using var server = new ServerProcess(
            $"--AdaptiveCache:Redis:ConnectionString={redis.ConnectionString},password=hush,connectTimeout=500,syncTimeout=500");

        Assert.Equal(1, await server.RunToExitAsync());
        Assert.Contains("Check AdaptiveCache:Redis:ConnectionString", server.Output);
        Assert.DoesNotContain("hush", server.Output);
    }
}
