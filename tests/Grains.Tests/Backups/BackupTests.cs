using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Protocol;
using Orleans.TestingHost;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class BackupTests
{
    private const int Partitions = 6;

    private readonly FakeTimeProvider _time = new(DateTimeOffset.UtcNow);

    [Fact]
    public async Task Copies_take_over_with_values_versions_tags_expiry_counters_and_the_policy()
    {
        await using var cluster = await StartAsync(3);
        var connection = cluster.Connect();
        var plain = Shorthand.Keys(300);
        var tagged = Shorthand.Keys(60, "tagged");
        var expiring = Shorthand.Keys(60, "expiring");
        var sliding = Shorthand.Keys(60, "sliding");
        var counters = Shorthand.Keys(60, "counter");
        var cleared = Shorthand.Keys(60, "cleared");
        await cluster.Grains.GetCacheCoordinator().PinAsync("arc");
        await connection.FillAsync(cleared);
        await connection.BroadcastAsync(CacheOperation.Clear, CacheCluster.Timeout);
        await connection.FillAsync(plain);
        await connection.FillAsync(tagged, new() { Tags = ["tag"] });
        await connection.FillAsync(expiring, new() { TimeToLive = TimeSpan.FromMinutes(12) });
        await connection.FillAsync(sliding, new() { Sliding = TimeSpan.FromMinutes(10) });
        await connection.RunAsync([.. counters.Concat(counters).Select(key => CacheOperation.Increment(key, 21))]);
        _time.Advance(TimeSpan.FromMinutes(8));
        await connection.ReadAsync(sliding);

        // The last renewal is too small a step to be sent, and the removals behind it bring the first one along.
        _time.Advance(TimeSpan.FromSeconds(1));
        await connection.ReadAsync(sliding);
        await connection.RunAsync(plain[..100].Select(key => CacheOperation.Remove(key)));
        var before = await connection.RunAsync(plain[100..].Select(key => CacheOperation.Get(key)));

        await cluster.KillAsync(cluster.Silos[0]);
        await cluster.WaitForCopiesAsync();

        Assert.All(await connection.ReadAsync([.. plain[..100], .. cleared]), Assert.Null);
        Assert.Equal(plain[100..], await connection.ReadAsync(plain[100..]));
        Assert.All(await connection.ReadAsync(counters), sum => Assert.Equal("42", sum));
        var swapped = await connection.RunAsync(plain[100..].Select((key, i) => CacheOperation.CompareAndSet(key, [], before[i].Version)));
        Assert.All(swapped, result => Assert.Equal(ResultStatus.Stored, result.Status));
        Assert.All(swapped.Zip(before), pair => Assert.True(pair.First.Version > pair.Second.Version));
        var removed = await connection.BroadcastAsync(index => CacheOperation.RemoveByTag(index, "tag"), CacheCluster.Timeout);
        Assert.Equal(tagged.Length, removed.Sum(result => result.Number));
        Assert.Equal(expiring, await connection.ReadAsync(expiring));
        _time.Advance(TimeSpan.FromMinutes(10) - TimeSpan.FromMilliseconds(1));
        Assert.All(await connection.ReadAsync(expiring), Assert.Null);
        Assert.Equal(sliding, await connection.ReadAsync(sliding));
        var statistics = await cluster.Grains.GetCacheCoordinator().GetStatisticsAsync();
        Assert.Equal(Enumerable.Repeat("arc", Partitions), statistics.Partitions.Select(partition => partition.ActivePolicy));
    }

    [Fact]
    public async Task A_copy_follows_evictions_expiry_and_reads_and_counts_toward_its_silos_memory()
    {
        await using var cluster = await StartAsync(2, cache =>
        {
            cache.PartitionCount = 1;
            cache.CapacityUnit = CapacityUnit.Entries;
            cache.Capacity = 100;
            cache.Adaptation.Policy = "lru";
        });
        var connection = cluster.Connect();
        var keys = Shorthand.Keys(300);
        var holder = cluster.Silos.Single(silo => CacheCluster.HostOn(silo).Partitions.Held.Any());
        var keeper = CacheCluster.HostOn(cluster.Silos.Single(silo => silo != holder)).Partitions;
        await connection.FillAsync(keys[..200]);
        await connection.FillAsync(keys[200..210], new() { TimeToLive = TimeSpan.FromMinutes(1) });
        await Eventually.HoldsAsync(() => KeysIn(keeper.Copies.Single()).SetEquals(keys[110..210]));

        _time.Advance(TimeSpan.FromMinutes(2));
        await connection.ReadAsync(keys[110..114]);
        await connection.FillAsync(keys[210..220]);
        await Eventually.HoldsAsync(() => KeysIn(keeper.Copies.Single()).SetEquals([.. keys[110..200], .. keys[210..220]]));
        var statistics = await cluster.Grains.GetCacheCoordinator().GetStatisticsAsync();
        var ofKeeper = statistics.Silos.Single(silo => silo.BackupCount == 1);
        Assert.Equal((1, ofKeeper.Silo, 100), (statistics.Backups, statistics.Partitions.Single().BackupSilo, statistics.Count));
        Assert.Equal((statistics.MemoryBytes, statistics.MemoryBytes), (ofKeeper.BackupBytes, ofKeeper.MemoryBytes));

        await cluster.KillAsync(holder);
        await cluster.SettleAsync();
        await connection.FillAsync(keys[220..270]);

        // The oldest keys were read, so others have gone in their place.
        Assert.Equal(keys[110..114], await connection.ReadAsync(keys[110..114]));
        Assert.Equal(100, keeper.Held.Single().ReadTotals().Count);
    }

    [Fact]
    public async Task Partitions_and_copies_together_stay_within_the_memory_limit()
    {
        const int Limit = 4 << 20;
        await using var cluster = await StartAsync(
            2, more: silo => silo.Configure<CacheSiloOptions>(options => options.MemoryLimit = Limit));

        await cluster.Connect().RunAsync(Shorthand.Keys(12_000).Select(key => CacheOperation.Set(key, new byte[1000])));

        Assert.All(cluster.HostsOf().Select(host => host.Partitions.Summarize(Limit)), silo =>
        {
            Assert.InRange(silo.MemoryBytes, 0.8 * Limit, 1.01 * Limit);
            Assert.InRange(silo.BackupBytes, 0.35 * Limit, 0.6 * Limit);
        });
    }

    [Fact]
    public async Task A_lone_silo_works_and_says_that_it_has_no_backup_until_another_joins()
    {
        await using var cluster = await StartAsync(1, more: silo => silo.Services.AddHealthChecks().AddAdaptiveCache());
        var keys = Shorthand.Keys(2000);
        var first = cluster.Silos.Single();
        await cluster.Connect().RunAsync(keys.Select(key => CacheOperation.Set(key, new byte[10_000])));
        var alone = await CheckHealthAsync(first);
        Assert.Equal((HealthStatus.Healthy, $"{Partitions} of the silo's partitions have no backup."), (alone.Status, alone.Description));

        var second = await cluster.AddSiloAsync();
        await Eventually.HoldsAsync(async () => (await CheckHealthAsync(second)).Status == HealthStatus.Healthy);

        // Its readiness is all that a rollout waits for.
        await cluster.KillAsync(first);
        var results = await cluster.Connect().RunAsync(keys.Select(CacheOperation.Contains));
        Assert.All(results, found => Assert.Equal(ResultStatus.Found, found.Status));
    }

    [Fact]
    public async Task A_load_that_began_before_a_failover_is_not_stored_and_near_copies_are_dropped()
    {
        await using var cluster = await StartAsync(2, cache => cache.PartitionCount = 1);
        var connection = cluster.Connect();
        var holder = cluster.Silos.Single(silo => CacheCluster.HostOn(silo).Partitions.Held.Any());
        var feed = CacheCluster.HostOn(cluster.Silos.Single(silo => silo != holder)).Feed;
        var position = (await feed.ReadAsync(-1)).Next;
        await connection.FillAsync(["watched", "watched"]);
        await connection.FillAsync(["watched"]);
        var old = await connection.RunAsync(CacheOperation.GetOrLease("key", TimeSpan.FromHours(1)));
        Assert.Equal(position, (await feed.ReadAsync(-1)).Next);

        await cluster.KillAsync(holder);
        var renewed = await connection.RunAsync(CacheOperation.GetOrLease("key", TimeSpan.FromHours(1)));

        Assert.Equal(ResultStatus.Leased, renewed.Status);
        Assert.Equal(ResultStatus.Conflict, (await connection.RunAsync(CacheOperation.CompleteLoad("key", [], old.Number))).Status);
        Assert.True((await feed.ReadAsync(position)).Everything);
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(2)]
    public void Other_numbers_of_backups_are_refused(int backups) =>
        Assert.Equal($"Backups must be 0 or 1, but is {backups}.", new ClusterCacheOptions { Backups = backups }.Check());

    private static HashSet<string> KeysIn(Partition copy) =>
        [.. copy.Execute(CacheOperation.ReadPage(0, cursor: 0, limit: 1000, values: false)).Page.Items.Select(item => item.Key)];

    private static async Task<HealthReportEntry> CheckHealthAsync(InProcessSiloHandle silo) =>
        (await silo.ServiceProvider.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Entries.Values.Single();

    private async Task<CacheCluster> StartAsync(short silos, Action<ClusterCacheOptions> configure = null, Action<ISiloBuilder> more = null)
    {
        var cluster = await CacheCluster.StartAsync(silos, silo =>
        {
            silo.AddAdaptiveCache(cache =>
            {
                cache.Backups = 1;
                cache.PartitionCount = Partitions;
                cache.TimeProvider = _time;
                configure?.Invoke(cache);
            });
            more?.Invoke(silo);
        });
        await cluster.WaitForCopiesAsync();
        return cluster;
    }
}
