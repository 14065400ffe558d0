using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class NearCacheTests(SharedCluster shared) : ClientTest(shared)
{
    [Fact]
    public async Task A_second_read_sends_nothing_and_only_immutable_values_are_shared()
    {
        var network = CreateNetwork();
        var cache = await ConnectNearAsync(network: network);
        await cache.SetAsync("country", new Country("NO"));
        await cache.SetAsync("basket", new Basket());
        await cache.GetManyAsync<byte[]>(["country", "basket"]);

        Assert.Same(await cache.GetAsync<Country>("country"), await cache.GetAsync<Country>("country"));
        Assert.NotSame(await cache.GetAsync<Basket>("basket"), await cache.GetAsync<Basket>("basket"));
        Assert.Equal("""{"Code":"NO"}""", await cache.GetAsync<string>("country"));
        Assert.Equal(2, network.Sent(OperationKind.Get));
    }

    [Theory]
    [InlineData("set", "new")]
    [InlineData("remove", null)]
    [InlineData("tag", null)]
    [InlineData("clear", null)]
    public async Task A_change_is_seen_at_once_by_its_own_client_and_by_push_elsewhere(string change, string? expected)
    {
        var network = CreateNetwork();
        var writer = await ConnectNearAsync(network: network);
        var reader = await ConnectNearAsync();
        await writer.GetOrCreateAsync("key", HeldLoader.Returning("old"), Tagged("tag"));
        Assert.Equal("old", await reader.GetAsync<string>("key"));
        network.Invalidations.Close();

        await (change switch
        {
            "set" => writer.SetAsync("key", "new").AsTask(),
            "remove" => writer.RemoveAsync("key").AsTask(),
            "tag" => writer.RemoveByTagAsync("tag").AsTask(),
            _ => writer.ClearAsync().AsTask(),
        });

        Assert.Equal(expected, await writer.GetAsync<string>("key"));
        await Eventually.HoldsAsync(async () => await reader.GetAsync<string>("key") == expected);
        Assert.Equal(expected, await (await ConnectNearAsync()).GetAsync<string>("key"));
    }

    [Fact]
    public async Task A_copy_made_by_a_write_is_invalidated_too()
    {
        var cache = await ConnectNearAsync();
        await cache.GetOrCreateAsync("key", HeldLoader.Returning("loaded"));
        await cache.SetAsync("key", "written");

        await Connect().SetAsync("key", "elsewhere");

        await Eventually.HoldsAsync(async () => await cache.GetAsync<string>("key") == "elsewhere");
    }

    [Fact]
    public async Task A_hot_key_is_served_as_written_while_its_write_is_on_the_way_and_no_longer_once_that_has_failed()
    {
        var network = CreateNetwork();
        var cache = await ConnectNearAsync(network: network);
        await cache.GetOrCreateAsync("key", HeldLoader.Returning("old"));
        using var cancellation = new CancellationTokenSource();
        network.Requests.Close();

        var write = cache.SetAsync("key", "new", cancellationToken: cancellation.Token).AsTask();
        Assert.Equal("new", await cache.GetAsync<string>("key"));
        Assert.False(cache.TryGetAsync<string>("key").AsTask().IsCompleted, "Only the cluster knows the version.");
        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => write);

        Assert.Equal(0, cache.GetNearCacheStatistics().Value.Count);
    }

    [Fact]
    public async Task Under_load_a_full_near_cache_takes_a_key_at_its_second_miss()
    {
        var network = CreateNetwork();
        var cache = await ConnectNearAsync(
            options =>
            {
                options.NearCache.Capacity = 1;
                options.NearCache.CapacityUnit = CapacityUnit.Entries;
            }, network);
        await cache.SetAsync("new", 1);
        await cache.GetOrCreateAsync("resident", HeldLoader.Returning(1));
        async Task<bool> IsKeptAfterReadUnderLoadAsync()
        {
            network.Requests.Close();
            Task[] calls = [cache.ContainsAsync("other").AsTask(), cache.GetAsync<int>("new").AsTask()];
            network.Requests.Open();
            await Task.WhenAll(calls);
            return cache.Pipeline.Near.Contains("new");
        }

        Assert.False(await IsKeptAfterReadUnderLoadAsync());
        Assert.True(await IsKeptAfterReadUnderLoadAsync());
    }

    [Fact]
    public async Task A_client_cut_off_from_invalidations_stops_serving_when_the_lease_ends()
    {
        var network = CreateNetwork();
        var reader = await ConnectNearAsync(network: network);
        await reader.GetOrCreateAsync("key", HeldLoader.Returning("old"));
        network.Invalidations.Close();
        await Connect().SetAsync("key", "new");

        Clock.Advance(9.9);
        Assert.Equal("old", await reader.GetAsync<string>("key"));
        Clock.Advance(0.1);
        Assert.Equal("new", await reader.GetAsync<string>("key"));
    }

    [Fact]
    public async Task The_lease_counts_from_when_the_read_was_sent()
    {
        var (reader, network, read) = await HoldTheReplyToAReadAsync();
        network.Invalidations.Close();
        await Connect().SetAsync("key", "new");
        Clock.Advance(6);
        network.Replies.Open();
        await read;

        Clock.Advance(4);

        Assert.Equal("new", await reader.GetAsync<string>("key"));
    }

    [Fact]
    public async Task A_reply_that_was_overtaken_by_its_invalidation_is_not_kept()
    {
        var (reader, network, read) = await HoldTheReplyToAReadAsync();
        await Connect().SetAsync("key", "new");
        await Eventually.HoldsAsync(() => network.Invalidated.Contains("key"));

        network.Replies.Open();
        await read;

        await Eventually.HoldsAsync(async () => await reader.GetAsync<string>("key") == "new");
    }

    [Fact]
    public async Task A_reply_that_was_overtaken_by_the_clients_own_removal_is_not_kept()
    {
        var (reader, network, read) = await HoldTheReplyToAReadAsync();
        network.Invalidations.Close();

        var removal = reader.RemoveAsync("key").AsTask();
        network.Replies.Open();
        await Task.WhenAll(read, removal);

        Assert.Null(await reader.GetAsync<string>("key"));
    }

    [Fact]
    public async Task Keys_that_share_partitions_and_stripes_keep_their_own_values_within_the_capacity()
    {
        var cache = await ConnectNearAsync(options => options.NearCache.CapacityUnit = CapacityUnit.Entries);
        var bounded = Connect(options =>
        {
            options.NearCache.Capacity = 100;
            options.NearCache.CapacityUnit = CapacityUnit.Entries;
        });
        var entries = Enumerable.Range(0, 6000).ToDictionary(i => $"key{i}", i => i);
        await cache.SetManyAsync(entries);

        foreach (var client in new[] { cache, cache, bounded, bounded })
        {
            Assert.Equal(entries.Values, (await client.GetManyAsync<int>(entries.Keys)).Select(lookup => lookup.Value));
        }

        Assert.Equal(6000, cache.GetNearCacheStatistics().Value.Hits);
        Assert.InRange(bounded.GetNearCacheStatistics().Value.Count, 0, 100);
    }

    [Fact]
    public async Task After_racing_writers_and_readers_every_client_settles_on_the_clusters_values()
    {
        AdaptiveCacheClient[] clients = [await ConnectNearAsync(), await ConnectNearAsync()];

        await Task.WhenAll(Enumerable.Range(0, 16).Select(caller => Task.Run(async () =>
        {
            var cache = clients[caller % 2];
            var random = new Random(caller);
            for (var i = 0; i < 300; i++)
            {
                var key = $"key{random.Next(8)}";
                await (random.Next(8) switch
                {
                    0 => cache.RemoveAsync(key).AsTask(),
                    1 or 2 => cache.SetAsync(key, random.Next()).AsTask(),
                    _ => (Task)cache.GetAsync<int>(key).AsTask(),
                });
                await cache.SetAsync($"own{caller}", i);
                Assert.Equal(i, await cache.GetAsync<int>($"own{caller}"));
            }
        })));

        // The clock stands still, so no lease ends: only invalidations can bring this about.
        foreach (var (cache, key) in clients.SelectMany(cache => Enumerable.Range(0, 8).Select(i => (cache, $"key{i}"))))
        {
            await Eventually.HoldsAsync(async () => await cache.TryGetAsync<int>(key) == await cache.TryPeekAsync<int>(key));
        }
    }

    private async Task<(AdaptiveCacheClient Reader, Network Network, Task Read)> HoldTheReplyToAReadAsync()
    {
        var network = CreateNetwork();
        var reader = await ConnectNearAsync(network: network);
        await Connect().SetAsync("key", "old");
        network.Replies.Close();
        var read = reader.GetAsync<string>("key").AsTask();
        await Eventually.HoldsAsync(() => network.Replies.Held > 0);
        return (reader, network, read);
    }
}
