using Microsoft.Extensions.DependencyInjection;
using Orleans.TestingHost;

namespace Orleans.AdaptiveCache.Grains.Tests;

[Collection(nameof(SharedCluster))]
public sealed class PartitionGrainTests(SharedCluster shared) : IAsyncLifetime
{
    private CachePartitionMap _map;
    private ICachePartitionGrain _grain;
    private string[] _keys;

    private string Key => _keys[0];

    public async Task InitializeAsync()
    {
        _map = await shared.Cluster.Grains.GetCachePartitionsAsync();
        _grain = _map.Partitions[1];
        _keys = [.. Shorthand.Keys(1000).Where(key => CachePartitionMap.IndexOf(key, 4) == 1).Take(100)];
        await _grain.ClearAsync();
    }

    public Task DisposeAsync() => Task.CompletedTask;

    [Fact]
    public async Task A_value_is_there_from_its_set_until_its_removal()
    {
        Assert.Null(await _grain.GetAsync(Key));
        Assert.True(await _map.GetPartition(Key).SetAsync(Key, []));
        Assert.Empty(await _grain.GetAsync(Key));
        Assert.True(await _grain.RemoveAsync(Key));
        Assert.False(await _grain.RemoveAsync(Key));
        Assert.False(await _grain.ContainsAsync(Key));
    }

    [Fact]
    public async Task Concurrent_increments_each_get_a_sum_of_their_own()
    {
        var sums = await Task.WhenAll(Enumerable.Range(0, 200).Select(_ => _grain.IncrementAsync(Key)));

        Assert.Equal(Enumerable.Range(1, 200).Select(sum => (long)sum), sums.Order());
        Assert.Equal("200", (await _grain.GetAsync(Key)).Text());
        await Assert.ThrowsAsync<OverflowException>(() => _grain.IncrementAsync(Key, long.MaxValue));
        Assert.Equal(-1, await _grain.IncrementAsync(Key, -201));
    }

    [Fact]
    public async Task Only_gets_count_as_hits_and_misses()
    {
        var before = await _grain.GetStatisticsAsync();
        await _grain.SetAsync(Key, "a".Bytes());
        Assert.Equal("a", (await _grain.PeekAsync(Key)).Text());
        Assert.True(await _grain.ContainsAsync(Key));
        Assert.False(await _grain.TryAddAsync(Key, "b".Bytes()));
        await _grain.GetManyAsync([Key, Key, _keys[1]]);

        var after = await _grain.GetStatisticsAsync();
        Assert.Equal((2, 1, 1), (after.Hits - before.Hits, after.Misses - before.Misses, after.Count));
        Assert.NotEmpty(after.PolicyStatistics);
    }

    [Fact]
    public async Task Batches_keep_their_order()
    {
        Assert.Equal(3, await _grain.SetManyAsync([new(_keys[0], "a".Bytes()), new(_keys[1], "b".Bytes()), new(_keys[0], "c".Bytes())]));
        Assert.Equal(["b", null, "c"], (await _grain.GetManyAsync([_keys[1], _keys[2], _keys[0]])).Select(value => value.Text()));
        Assert.Equal(2, await _grain.RemoveManyAsync(_keys));
        Assert.Equal(0, await _grain.CountAsync());
    }

    [Fact]
    public async Task Compare_and_set_needs_the_current_version()
    {
        Assert.False(await _grain.CompareAndSetAsync(Key, "x".Bytes(), version: 0));
        Assert.True(await _grain.TryAddAsync(Key, "a".Bytes()));
        var first = await _grain.GetItemAsync(Key);

        Assert.True(await _grain.CompareAndSetAsync(Key, "b".Bytes(), first.Version));
        Assert.False(await _grain.CompareAndSetAsync(Key, "c".Bytes(), first.Version));
        Assert.Equal("b", (await _grain.GetAsync(Key)).Text());
    }

    [Fact]
    public async Task Sliding_expiration_is_renewed_by_gets_up_to_the_absolute_one()
    {
        await _grain.SetAsync(Key, [1], new() { Sliding = TimeSpan.FromSeconds(5), TimeToLive = TimeSpan.FromSeconds(60) });
        await _grain.SetAsync(_keys[1], [1], new() { Sliding = TimeSpan.FromSeconds(5) });
        for (var second = 4; second < 60; second += 4)
        {
            shared.Time.Advance(TimeSpan.FromSeconds(4));
            Assert.NotNull(await _grain.GetAsync(Key));
            Assert.Equal(second == 4, await _grain.PeekAsync(_keys[1]) is not null);
        }

        shared.Time.Advance(TimeSpan.FromSeconds(4));
        Assert.Null(await _grain.GetAsync(Key));
    }

    [Fact]
    public async Task An_expired_write_removes_the_old_value_and_the_largest_times_mean_never()
    {
        await _grain.SetAsync(
            Key, [1], new() { TimeToLive = TimeSpan.MaxValue, Sliding = TimeSpan.MaxValue, ExpiresAt = DateTimeOffset.MaxValue });
        Assert.Null((await _grain.GetItemAsync(Key)).TimeToLive);

        Assert.False(await _grain.SetAsync(Key, [2], new() { ExpiresAt = shared.Time.GetUtcNow().AddSeconds(-1) }));
        Assert.Null(await _grain.GetAsync(Key));
    }

    [Fact]
    public async Task Removing_by_tag_leaves_nothing_in_the_tag_index()
    {
        await _grain.SetAsync(Key, [1], new() { Tags = ["a", "b"] });
        await _grain.SetAsync(Key, [2], new() { Tags = ["a", "a"] });
        await _grain.SetAsync(_keys[1], [3], new() { Tags = ["a"] });
        await _grain.SetAsync(_keys[1], [4]);

        Assert.Equal(0, await _grain.RemoveByTagAsync("b"));
        Assert.Equal(1, await _grain.RemoveByTagAsync("a"));
        Assert.Equal([null, [4]], await _grain.GetManyAsync([Key, _keys[1]]));
        Assert.Equal(0, shared.Cluster.HostsOf().Sum(host => host.Partitions[1]?.TagCount));
    }

    [Fact]
    public async Task Pages_hold_every_entry_once()
    {
        await _grain.SetManyAsync([.. _keys.Select(key => KeyValuePair.Create(key, key.Bytes()))]);
        var seen = new List<string>();
        for (long? cursor = 0; cursor is not null;)
        {
            var page = await _grain.GetEntriesAsync(cursor.Value, limit: 7);
            Assert.InRange(page.Items.Count, 0, 7);
            seen.AddRange(page.Items.Select(item => item.Value.Text()));
            cursor = page.NextCursor;
        }

        Assert.Equal(_keys.Order(), seen.Order());
        Assert.Equal(seen, (await _grain.GetKeysAsync()).Items);
        Assert.Equal(seen, (await _grain.GetValuesAsync()).Items.Select(value => value.Text()));
    }

    [Fact]
    public async Task Resizing_reports_what_it_evicted()
    {
        var grain = (await shared.Cluster.Grains.GetCachePartitionsAsync("single")).Partitions.Single();
        await grain.SetManyAsync([.. Shorthand.Keys(150).Select(key => KeyValuePair.Create(key, key.Bytes()))]);

        Assert.Equal(100, await grain.CountAsync());
        Assert.Equal(60, await grain.ResizeAsync(40));
        Assert.Equal(40, await grain.CountAsync());
    }

    [Fact]
    public async Task A_key_of_another_partition_is_refused_with_the_whole_batch()
    {
        var stranger = Shorthand.Keys(100).First(key => CachePartitionMap.IndexOf(key, 4) == 3);

        var error = await Assert.ThrowsAsync<ArgumentException>(() => _grain.SetManyAsync([new(Key, [1]), new(stranger, [2])]));

        Assert.Contains("belongs to partition 3", error.Message);
        Assert.Equal(0, await _grain.CountAsync());
    }

    [Fact]
    public async Task Bad_input_names_its_cause_and_leaves_the_old_value()
    {
        await _grain.SetAsync(Key, [1]);
        (string Cause, Func<Task> Call)[] cases =
        [
            ("key is empty", () => _grain.GetAsync("")),
            ("key is empty", () => _grain.GetAsync(null)),
            ("the limit is 8192", () => _grain.GetAsync(new string('é', 4097))),
            ("value is null", () => _grain.SetAsync(Key, null)),
            ("the limit is 4194304", () => _grain.SetAsync(Key, new byte[(4 << 20) + 1])),
            ("time to live must be positive", () => _grain.SetAsync(Key, [2], new() { TimeToLive = TimeSpan.Zero })),
            ("sliding expiration must be positive", () => _grain.SetAsync(Key, [2], new() { Sliding = TimeSpan.FromTicks(-1) })),
            ("tag is empty", () => _grain.SetAsync(Key, [2], new() { Tags = [""] })),
            ("the limit is 256", () => _grain.SetAsync(Key, [2], new() { Tags = Shorthand.Keys(257) })),
            ("the limit is 10000", () => _grain.RemoveManyAsync(Enumerable.Repeat(Key, 10_001).ToArray())),
            ("the limit is 33554432", () =>
                _grain.SetManyAsync(Enumerable.Repeat(KeyValuePair.Create(Key, new byte[4 << 20]), 9).ToArray())),
            ("A page holds", () => _grain.GetKeysAsync(limit: 0)),
            ("capacity must be positive", () => _grain.ResizeAsync(0)),
            ("no partition 4", () => shared.Cluster.Grains.GetGrain<ICachePartitionGrain>(4, CacheCluster.Default).CountAsync()),
        ];

        foreach (var (cause, call) in cases)
        {
            Assert.Contains(cause, (await Assert.ThrowsAsync<ArgumentException>(call)).Message);
        }

        Assert.Equal(1, Assert.Single(await _grain.GetAsync(Key)));
    }

    [Fact]
    public async Task Arrays_are_not_shared_with_a_caller_in_the_same_silo()
    {
        var silo = shared.Cluster.Silos.Single(silo => CacheCluster.HostOn(silo).Partitions[1] is not null);
        var grain = await GrainOnAsync(silo);
        byte[] value = [1];
        await grain.SetAsync(Key, value);

        value[0] = 2;
        (await grain.GetAsync(Key))[0] = 3;
        (await grain.GetManyAsync([Key]))[0][0] = 4;
        (await grain.GetEntriesAsync()).Items[0].Value[0] = 5;

        Assert.Equal([1], await grain.GetAsync(Key));
    }

    [Fact]
    public async Task Entries_outlast_the_collection_of_idle_grains_and_are_the_same_from_every_silo()
    {
        await _grain.SetAsync(Key, "a".Bytes());

        await shared.Cluster.Grains.GetGrain<IManagementGrain>(0).ForceActivationCollection(TimeSpan.Zero);

        foreach (var silo in shared.Cluster.Silos)
        {
            Assert.Equal("a", (await (await GrainOnAsync(silo)).GetAsync(Key)).Text());
        }
    }

    [Fact]
    public async Task An_unknown_cache_is_an_error_that_lists_the_known_ones()
    {
        Assert.Equal(
            ["default", "racing", "single", "steered"], (await shared.Cluster.Grains.GetCachesAsync()).Select(cache => cache.Name));

        var error = await Assert.ThrowsAsync<CacheUnavailableException>(() => shared.Cluster.Grains.GetCachePartitionsAsync("typo"));
        Assert.Contains("default, racing", error.Message);
        await Assert.ThrowsAsync<CacheUnavailableException>(shared.Cluster.Grains.GetCacheCoordinator("typo").GetStatisticsAsync);
    }

    private static async Task<ICachePartitionGrain> GrainOnAsync(InProcessSiloHandle silo) =>
        (await silo.ServiceProvider.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync()).Partitions[1];
}
