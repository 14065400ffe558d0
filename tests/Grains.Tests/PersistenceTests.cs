using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Configuration;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class PersistenceTests
{
    private static readonly string[] Keys = Shorthand.Keys(500);

    [RedisFact]
    public async Task Pin_capacity_and_evidence_survive_a_full_restart_and_losing_Redis_stops_nothing()
    {
        await using var redis = await RedisServer.StartAsync();
        void Configure(ISiloBuilder silo) => silo
            .ConfigureServices(services => services.PostConfigure<ClusterOptions>(options => options.ServiceId = "restarted"))
            .AddAdaptiveCache(options =>
            {
                options.Capacity = 1000;
                options.CapacityUnit = CapacityUnit.Entries;
            })
            .AddRedisGrainStorage(ClusterCacheOptions.StorageName, options =>
                options.ConfigurationOptions = ConfigurationOptions.Parse(redis.ConnectionString));

        ClusterCacheStatistics before;
        await using (var cluster = await CacheCluster.StartAsync(1, Configure))
        {
            var connection = cluster.Connect();
            var coordinator = cluster.Grains.GetCacheCoordinator();
            await coordinator.ResizeAsync(800);
            await connection.RunAsync(
                Keys.Concat(Keys).SelectMany(key => new[] { CacheOperation.Get(key), CacheOperation.TryAdd(key, []) }));
            await cluster.Grains.GetGrain<ICoordinatorPulse>(CacheAddresses.Coordinator(CacheCluster.Default)).WaitForEpochAsync();
            await coordinator.PinAsync("arc");
            before = await coordinator.GetStatisticsAsync();
            await cluster.StopAsync(cluster.Silos.Single());
        }

        await using var restarted = await CacheCluster.StartAsync(1, Configure);
        var revived = restarted.Grains.GetCacheCoordinator();
        await Eventually.HoldsAsync(
            async () => (await revived.GetStatisticsAsync()).Partitions is [{ ActivePolicy: "arc", Capacity: 800 }]);
        var after = await revived.GetStatisticsAsync();
        Assert.Equal("arc", after.PinnedPolicy);
        Assert.Equal(before.Candidates, after.Candidates);
        Assert.InRange(after.Candidates[0].HitRate, 0.3, 0.7);

        await redis.KillAsync();
        await revived.PinAsync("lru");
        await restarted.Connect().FillAsync(Keys);
        Assert.Equal(Keys, await restarted.Connect().ReadAsync(Keys));
        Assert.Equal("lru", (await revived.GetStatisticsAsync()).Partitions.Single().ActivePolicy);
    }

    [RedisFact]
    public async Task A_store_keeps_its_entries_and_tags_through_a_change_of_partition_count()
    {
        await using var redis = await RedisServer.StartAsync();
        Action<ISiloBuilder> With(int partitions) => silo => silo
            .AddAdaptiveCache(options => options.PartitionCount = partitions)
            .Services.AddAdaptiveCacheRedisStore(options => options.ConnectionString = redis.ConnectionString);

        await using (var cluster = await CacheCluster.StartAsync(2, With(4)))
        {
            await cluster.Connect().FillAsync(Keys[..100], new() { Tags = ["tag"] });
            await cluster.Connect().FillAsync(Keys[100..]);
        }

        await using var restarted = await CacheCluster.StartAsync(2, With(7));
        await restarted.Connect().BroadcastAsync(partition => CacheOperation.RemoveByTag(partition, "tag"), CacheCluster.Timeout);
        Assert.Equal(new string[100].Concat(Keys[100..]), await restarted.Connect().ReadAsync(Keys));
    }

    [Fact]
    public async Task A_second_silo_with_a_disk_store_is_refused()
    {
        var folder = Directory.CreateTempSubdirectory("adaptive-cache-silos-");
        await using (var cluster = await CacheCluster.StartAsync(1, silo => silo
            .AddAdaptiveCache(options => options.PartitionCount = 1)
            .Services.AddAdaptiveCacheDiskStore(options => options.Path = Path.Combine(folder.FullName, Path.GetRandomFileName()))))
        {
            Assert.Contains(
                "belongs to one machine", (await Assert.ThrowsAsync<OrleansConfigurationException>(cluster.AddSiloAsync)).Message);
            await cluster.Connect().FillAsync(Keys);
        }

        folder.Delete(recursive: true);
    }
}
