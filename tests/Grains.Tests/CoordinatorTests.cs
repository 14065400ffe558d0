using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

[Collection(nameof(SharedCluster))]
public sealed class CoordinatorTests(SharedCluster shared)
{
    private readonly CacheCluster _cluster = shared.Cluster;
    private readonly ICacheCoordinatorGrain _steered = shared.Cluster.Grains.GetCacheCoordinator("steered");

    [Fact]
    public async Task The_timer_switches_every_partition_to_the_better_policy_unless_it_only_observes()
    {
        var coordinator = _cluster.Grains.GetCacheCoordinator("racing");
        var pulse = _cluster.Grains.GetGrain<ICoordinatorPulse>(CacheAddresses.Coordinator("racing"));
        var connection = _cluster.Connect("racing");

        // A loop a little longer than the cache, on which LRU never hits.
        async Task LoopAsync(int times)
        {
            for (var i = 0; i < times; i++)
            {
                await connection.RunAsync(
                    Shorthand.Keys(700).SelectMany(key => new[] { CacheOperation.Get(key), CacheOperation.TryAdd(key, []) }));
                await pulse.WaitForEpochAsync();
            }
        }

        await coordinator.SetObserveOnlyAsync(true);
        await LoopAsync(10);
        var observed = await coordinator.GetStatisticsAsync();
        Assert.Equal(("lru", 0, 7000, 500), (observed.ActivePolicy, observed.Hits, observed.Misses, observed.Count));
        Assert.Equal("lirs", observed.Candidates.MaxBy(candidate => candidate.ChanceOfBeingBest).Policy);

        await coordinator.SetObserveOnlyAsync(false);
        await LoopAsync(10);
        var switched = await coordinator.GetStatisticsAsync();
        Assert.All(switched.Partitions, partition => Assert.Equal("lirs", partition.ActivePolicy));
        Assert.Contains("lirs would have hit", Assert.Single(switched.RecentSwitches).Reason);
        Assert.InRange(switched.Hits, 2000, 5000);
        Assert.Equal([1, 1], switched.Silos.Select(silo => silo.PartitionCount));
        Assert.Contains(switched.CapacityEstimates, estimate => estimate is { CapacityFactor: 2, HitRate: > 0.5 });
    }

    [Fact]
    public async Task A_pin_reaches_every_partition_before_it_returns_and_keeps_the_entries()
    {
        var connection = _cluster.Connect("steered");
        var keys = Shorthand.Keys(20);
        await connection.FillAsync(keys);

        await _steered.PinAsync("S3FIFO");

        var partitions = await connection.BroadcastAsync(CacheOperation.GetStatistics, CacheCluster.Timeout);
        Assert.All(partitions, partition => Assert.Equal("s3fifo", partition.Statistics.ActivePolicy));
        Assert.Equal(keys, await connection.ReadAsync(keys));
        await _steered.UnpinAsync();
        Assert.Null((await _steered.GetStatisticsAsync()).PinnedPolicy);
    }

    [Fact]
    public async Task Bad_commands_name_their_cause()
    {
        Assert.Contains("lru", await _steered.GetPolicyNamesAsync());
        Assert.Contains("nonsense", (await Assert.ThrowsAsync<ArgumentException>(() => _steered.PinAsync("nonsense"))).Message);
        Assert.Contains("partition count", (await Assert.ThrowsAsync<ArgumentException>(() => _steered.ResizeAsync(3))).Message);
    }

    [Fact]
    public async Task Resize_and_clear_reach_every_partition()
    {
        await _cluster.Connect("steered").FillAsync(Shorthand.Keys(2000));

        await _steered.ResizeAsync(202);
        var resized = await _steered.GetStatisticsAsync();
        await _steered.ClearAsync();

        Assert.Equal((202, 202), (resized.Capacity, resized.Count));
        Assert.Equal([51, 51, 50, 50], resized.Partitions.Select(partition => partition.Capacity));
        Assert.Equal(0, (await _steered.GetStatisticsAsync()).Count);
    }

    [Fact]
    public async Task A_silo_ignores_a_late_or_repeated_decision()
    {
        var host = _cluster.HostsOf("steered").First();
        await _steered.PinAsync("arc");
        var earlier = host.Partitions.Decision;
        await _steered.PinAsync("lru");

        host.Partitions.Follow(earlier);
        host.Partitions.Follow(earlier with { Number = host.Partitions.Decision.Number });
        host.Partitions.Follow(earlier with { Number = earlier.Number.NextSwitch() });
        await host.Homes.ExchangeAsync();

        Assert.All(host.Partitions.Held, partition => Assert.Equal("lru", partition.GetStatistics().ActivePolicy));
    }
}
