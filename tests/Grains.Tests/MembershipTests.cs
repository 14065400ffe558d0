using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class MembershipTests
{
    private static readonly string[] Keys = Shorthand.Keys(3000);

    [Fact]
    public async Task Replacing_every_silo_under_load_loses_no_entry_and_no_write_and_fails_no_call()
    {
        var gateways = new GatewayList();
        await using var cluster = await CacheCluster.StartAsync(2, TwelvePartitions, gateways.AddTo);
        var connection = cluster.Connect();
        var idle = cluster.Connect();
        var coordinator = cluster.Grains.GetCacheCoordinator();
        await idle.FillAsync(Keys);
        await coordinator.PinAsync("arc");
        using var stop = new CancellationTokenSource();
        var map = await cluster.Grains.GetCachePartitionsAsync();
        var calling = Task.WhenAll(
            Shorthand.Keys(12, "counter").Select(key => Task.Run(() => CountAsync(connection, map, key, stop.Token))));

        foreach (var old in cluster.Silos)
        {
            await cluster.AddSiloAsync();
            await cluster.SettleAsync();
            Assert.All(cluster.HostsOf(), host => Assert.Equal(4, host.Partitions.Held.Count()));
            await gateways.SetAsync(cluster.Silos);
            await cluster.StopAsync(old);
        }

        await stop.CancelAsync();
        await calling;
        Assert.All(await idle.RunAsync(Keys.Select(key => CacheOperation.TryAdd(key, []))), result =>
            Assert.Equal(ResultStatus.Conflict, result.Status));
        Assert.Equal(Keys, await connection.ReadAsync(Keys));
        var statistics = await coordinator.GetStatisticsAsync();
        Assert.Equal("arc", statistics.PinnedPolicy);
        Assert.Equal(Enumerable.Repeat("arc", 12), statistics.Partitions.Select(partition => partition.ActivePolicy));
    }

    [Fact]
    public async Task A_client_that_has_lost_its_connection_to_a_silo_reaches_it_through_another()
    {
        var gateways = new GatewayList();
        await using var cluster = await CacheCluster.StartAsync(2, TwelvePartitions, gateways.AddTo);
        var connection = cluster.Connect();
        var lost = cluster.Silos[0];
        await connection.FillAsync(Keys);
        var key = Shorthand.Keys(
            100, "new").First(key => CacheCluster.HostOn(lost).Partitions[CachePartitionMap.IndexOf(key, 12)] is not null);

        await gateways.SetAsync(cluster.Silos[1]);

        // Orleans keeps the silo's replies for a minute, in case the client comes back.
        var results = await connection.ExecuteAsync(
            [CacheOperation.GetOrLease(key, TimeSpan.FromHours(1), null), CacheOperation.WaitForLoad(key), CacheOperation.TryAdd(key, [])],
                TimeSpan.FromSeconds(45));
        Assert.Equal([ResultStatus.Leased, ResultStatus.Done, ResultStatus.Stored], results.Select(result => result.Status));
    }

    [Fact]
    public async Task Losing_the_coordinators_silo_costs_its_partitions_and_nothing_else()
    {
        await using var cluster = await CacheCluster.StartAsync(3, TwelvePartitions);
        var connection = cluster.Connect();
        var coordinator = cluster.Grains.GetCacheCoordinator();
        await connection.FillAsync(Keys);
        await coordinator.ResizeAsync(100 << 20);
        await coordinator.PinAsync("arc");
        var address = await cluster.Grains.GetGrain<IManagementGrain>(0).GetActivationAddress(coordinator);
        var victim = cluster.Silos.Single(silo => silo.SiloAddress.Equals(address));
        var lost = CacheCluster.HostOn(victim).Partitions.Held.Select(partition => partition.Index).ToList();

        await cluster.KillAsync(victim);

        Assert.Equal(Keys.Select(key => lost.Contains(CachePartitionMap.IndexOf(key, 12)) ? null : key), await connection.ReadAsync(Keys));
        await cluster.SettleAsync();
        var statistics = await coordinator.GetStatisticsAsync();
        Assert.Equal(("arc", 100 << 20), (statistics.PinnedPolicy, statistics.Capacity));
        Assert.All(statistics.Partitions, partition => Assert.Equal("arc", partition.ActivePolicy));
    }

    [Fact]
    public async Task Partitions_stay_on_the_silos_that_added_the_cache_and_any_silo_can_call_them()
    {
        await using var cluster = await CacheCluster.StartAsync(1, TwelvePartitions);
        var host = cluster.Silos.Single();
        cluster.Configure = _ => { };
        var plain = await cluster.AddSiloAsync();
        cluster.Configure = silo => silo.AddAdaptiveCache("other");
        await cluster.AddSiloAsync();
        await cluster.SettleAsync();

        var map = await plain.ServiceProvider.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync();
        await Task.WhenAll(Keys[..100].Select(key => map.GetPartition(key).SetAsync(key, key.Bytes())));

        Assert.Equal(100, CacheCluster.HostOn(host).Partitions.Summarize(0).Count);
        Assert.Equal(Keys[..100], await new CacheConnection(CacheCluster.Default, plain.ServiceProvider).ReadAsync(Keys[..100]));
    }

    [Fact]
    public async Task A_cluster_where_no_silo_has_added_a_cache_says_so_to_clients_and_silos()
    {
        await using var cluster = await CacheCluster.StartAsync(1, _ => { });

        foreach (var grains in new[] { cluster.Grains, cluster.Silos.Single().ServiceProvider.GetRequiredService<IGrainFactory>() })
        {
            Assert.Empty(await grains.GetCachesAsync());
            Assert.Contains("Call AddAdaptiveCache",
                (await Assert.ThrowsAsync<CacheUnavailableException>(() => grains.GetCachePartitionsAsync())).Message);
            var connection = new CacheConnection(CacheCluster.Default, grains);
            await Eventually.HoldsAsync(async () =>
                (await connection.ExecuteAsync(CacheOperation.Get("key"), TimeSpan.FromMilliseconds(100))).ToException().Message.Contains(
                    "Call AddAdaptiveCache"));
        }
    }

    [Fact]
    public async Task A_survivor_evicts_to_stay_under_its_memory_limit_and_reports_its_health()
    {
        const int Limit = 2 << 20;
        await using var cluster = await CacheCluster.StartAsync(2, silo =>
        {
            TwelvePartitions(silo);
            silo.Configure<CacheSiloOptions>(options => options.MemoryLimit = Limit).Services.AddHealthChecks().AddAdaptiveCache();
        });
        await cluster.Connect().RunAsync(Keys.Select(key => CacheOperation.Set(key, new byte[2000])));
        var health = cluster.Silos[0].ServiceProvider.GetRequiredService<HealthCheckService>();
        Assert.Equal(HealthStatus.Healthy, (await health.CheckHealthAsync()).Status);

        var stopping = cluster.StopAsync(cluster.Silos[0]);
        await Eventually.HoldsAsync(async () => (await health.CheckHealthAsync()).Status == HealthStatus.Unhealthy);
        await stopping;

        await cluster.SettleAsync();
        Assert.InRange(cluster.HostsOf().Single().Partitions.Summarize(0).MemoryBytes, Limit * 0.9, Limit);
    }

    [Fact]
    public async Task A_silo_with_another_partition_count_is_refused_and_told_what_to_do()
    {
        await using var cluster = await CacheCluster.StartAsync(1, TwelvePartitions);
        await cluster.Connect().FillAsync(Keys);
        cluster.Configure = silo => silo.AddAdaptiveCache(options => options.PartitionCount = 8);

        var error = await Assert.ThrowsAsync<OrleansConfigurationException>(cluster.AddSiloAsync);

        Assert.Contains("Set PartitionCount to 12", error.Message);
        Assert.Equal(Keys, await cluster.Connect().ReadAsync(Keys));
    }

    private static void TwelvePartitions(ISiloBuilder silo) => silo.AddAdaptiveCache(options => options.PartitionCount = 12);

    // The key's only writer, so every compare-and-set must succeed: one that was lost, repeated or misplaced breaks the chain.
    private static async Task CountAsync(CacheConnection connection, CachePartitionMap map, string key, CancellationToken stop)
    {
        var last = await connection.RunAsync(CacheOperation.Set(key, []));
        while (!stop.IsCancellationRequested)
        {
            last = await connection.RunAsync(CacheOperation.CompareAndSet(key, [], last.Version));
            Assert.Equal(ResultStatus.Stored, last.Status);
            Assert.Equal(last.Version, (await map.GetPartition(key).GetItemAsync(key)).Version);
            await Task.Delay(5, CancellationToken.None);
        }
    }
}
