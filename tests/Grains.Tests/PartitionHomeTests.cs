using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class PartitionHomeTests
{
    private const int PartitionCount = 6;

    [Fact]
    public async Task Orleans_shows_each_partitions_grain_on_the_silo_that_holds_it_for_as_long_as_it_does()
    {
        await using var cluster = await CacheCluster.StartAsync(
            1, silo => silo.AddAdaptiveCache(cache => cache.PartitionCount = PartitionCount));
        var management = cluster.Grains.GetGrain<IManagementGrain>(0);
        var keys = Shorthand.Keys(50);
        await cluster.Connect().FillAsync(keys);
        await Eventually.HoldsAsync(async () => (await ListActiveAsync(management)).SetEquals(ListHeld(cluster)));

        await management.ForceActivationCollection(TimeSpan.Zero);
        Assert.Equal(ListHeld(cluster), await ListActiveAsync(management));

        await cluster.AddSiloAsync();
        await cluster.SettleAsync();
        await Eventually.HoldsAsync(async () => (await ListActiveAsync(management)).SetEquals(ListHeld(cluster)));
        Assert.Equal(PartitionCount, ListHeld(cluster).Count);
        Assert.Equal(keys, await cluster.Connect().ReadAsync(keys));
    }

    private static HashSet<(SiloAddress Silo, GrainId Grain)> ListHeld(CacheCluster cluster) =>
    [
        .. cluster.HostsOf().SelectMany(
            host => host.Partitions.Held.Select(partition => (host.Silo, CacheAddresses.Partition(CacheCluster.Default, partition.Index)))),
    ];

    private static async Task<HashSet<(SiloAddress Silo, GrainId Grain)>> ListActiveAsync(IManagementGrain management) =>
    [
        .. (await management.GetDetailedGrainStatistics())
            .Where(grain => grain.GrainId.Type.ToString() == CacheAddresses.PartitionType)
            .Select(grain => (grain.SiloAddress, grain.GrainId)),
    ];
}
