using System.Text;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class OperationTests(SharedCluster shared) : ClientTest(shared)
{
    private static readonly string[] Keys = [.. Enumerable.Range(0, 2500).Select(i => $"key{i}")];

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task What_one_client_sets_another_reads_and_removes(bool inSilo)
    {
        var writer = inSilo ? ConnectInSilo() : Connect();
        var reader = Connect();
        foreach (var key in Keys[..20].Append("naïve/ключ %20\u001E\0"))
        {
            Assert.True(await writer.SetAsync(key, new Product(key, 3.5m)));
            Assert.Equal(new Product(key, 3.5m), await reader.GetAsync<Product>(key));
            Assert.True(await reader.RemoveAsync(key));
            Assert.False(await writer.ContainsAsync(key));
            Assert.False(await writer.RemoveAsync(key));
            Assert.Null(await writer.GetAsync<Product>(key));
        }
    }

    [Fact]
    public async Task A_lookup_tells_a_miss_from_a_zero()
    {
        var cache = Connect();
        await cache.SetAsync("zero", 0);

        Assert.True((await cache.TryGetAsync<int>("zero")).Found);
        Assert.Equal(default, await cache.TryGetAsync<int>("absent"));
    }

    [Fact]
    public async Task Peek_and_contains_leave_statistics_and_sliding_expiry_alone()
    {
        var cache = Connect();
        await cache.SetAsync("key", "value", new Expiration { Sliding = TimeSpan.FromSeconds(5) });
        var before = await cache.GetStatisticsAsync();
        Clock.Advance(4);

        Assert.Equal("value", (await cache.TryPeekAsync<string>("key")).Value);
        Assert.True(await cache.ContainsAsync("key"));
        Assert.Equal(TimeSpan.FromSeconds(1), await cache.GetTimeToLiveAsync("key"));
        Assert.Equal(before.Hits, (await cache.GetStatisticsAsync()).Hits);
        Assert.True(await cache.RenewAsync("key"));
        Assert.Equal(TimeSpan.FromSeconds(5), await cache.GetTimeToLiveAsync("key"));
    }

    [Fact]
    public async Task Of_many_concurrent_adds_exactly_one_wins()
    {
        AdaptiveCacheClient[] clients = [Connect(), Connect(), ConnectInSilo()];

        var added = await Task.WhenAll(Enumerable.Range(0, 60).Select(i => clients[i % 3].TryAddAsync("key", i).AsTask()));

        Assert.Single(added, wasAdded => wasAdded);
        Assert.Equal(Array.IndexOf(added, true), await clients[0].GetAsync<int>("key"));
    }

    [Fact]
    public async Task Compare_and_set_loses_no_increment_even_from_near_copies()
    {
        AdaptiveCacheClient[] clients = [await ConnectNearAsync(), await ConnectNearAsync(), ConnectInSilo()];

        await Task.WhenAll(clients.Select(async cache =>
        {
            for (var done = 0; done < 30;)
            {
                var current = await cache.TryGetAsync<int>("counter");
                done += await cache.CompareAndSetAsync("counter", current.Value + 1, current.Version) ? 1 : 0;
            }
        }));

        Assert.Equal(90, await Connect().GetAsync<int>("counter"));
    }

    [Fact]
    public async Task Batches_keep_their_order_and_count_what_they_did()
    {
        var cache = Connect();

        Assert.Equal(2500, await cache.SetManyAsync(Keys.Select(key => KeyValuePair.Create(key, key.ToUpperInvariant()))));
        Assert.Equal(2, await cache.RemoveManyAsync(["key1", "absent", "key3"]));
        var found = await cache.GetManyAsync<string>(["key2", "key1", "key0", "key2"]);

        Assert.Equal(["KEY2", null, "KEY0", "KEY2"], found.Select(lookup => lookup.Value));
        Assert.Equal(2498, await cache.CountAsync());
    }

    [Fact]
    public async Task A_batch_with_bad_input_changes_nothing()
    {
        var cache = Connect();
        await cache.SetAsync("kept", "old");
        KeyValuePair<string, string> good = new("kept", "new");

        await Assert.ThrowsAsync<ArgumentException>(
            async () => await cache.SetManyAsync([good, new("big", new string('x', SharedCluster.MaxValueBytes + 1))]));
        await Assert.ThrowsAsync<ArgumentException>(async () => await cache.RemoveManyAsync(["kept", ""]));
        var endless = await Assert.ThrowsAsync<ArgumentException>(
            async () => await cache.SetManyAsync(Enumerable.Repeat(good, int.MaxValue)));

        Assert.Contains("10000", endless.Message);
        Assert.Equal("old", await cache.GetAsync<string>("kept"));
    }

    [Fact]
    public async Task Enumeration_sees_each_entry_once_across_pages()
    {
        var cache = Connect();
        var expected = Enumerable.Range(0, 10_000).ToDictionary(i => $"key{i}", i => i);
        await cache.SetManyAsync(expected);

        Assert.Equal(expected.Keys.Order(), (await cache.GetKeysAsync().ToListAsync()).Order());
        Assert.Equal(expected.Values, (await cache.GetValuesAsync<int>().ToListAsync()).Order());
        Assert.Equal(10_000, await cache.GetEntriesAsync<int>().CountAsync(entry => expected[entry.Key] == entry.Value));
    }

    [Fact]
    public async Task Resizing_reaches_the_partitions()
    {
        var cache = Connect(cacheName: SharedCluster.Small);
        await cache.SetManyAsync(Keys[..100].Select(key => KeyValuePair.Create(key, new byte[100])));

        await cache.ResizeAsync(4096);
        var count = await cache.CountAsync();
        await cache.ResizeAsync(SharedCluster.SmallCapacity);

        Assert.InRange(count, 1, 40);
    }

    [Theory]
    [InlineData("", "empty")]
    [InlineData("long", "8192")]
    [InlineData("surrogate", "surrogate")]
    public async Task A_bad_key_is_refused_with_its_cause(string kind, string cause)
    {
        var key = kind switch { "long" => new string('k', 8193), "surrogate" => "\uD800", _ => "" };
        foreach (var cache in new[] { Connect(), ConnectInSilo(), await ConnectNearAsync() })
        {
            Assert.Contains(cause, (await Assert.ThrowsAsync<ArgumentException>(async () => await cache.GetAsync<string>(key))).Message);
            Assert.Contains(cause, (await Assert.ThrowsAsync<ArgumentException>(async () => await cache.SetAsync(key, 1))).Message);
            Assert.Contains(
                cause,
                (await Assert.ThrowsAsync<ArgumentException>(async () => await cache.GetOrCreateAsync(key, HeldLoader.Failing))).Message);
            await Assert.ThrowsAsync<ArgumentNullException>(async () => await cache.GetAsync<string>(null));
        }
    }

    [Fact]
    public async Task A_full_cache_takes_in_a_heavy_key_that_keeps_being_asked_for()
    {
        var cache = Connect(cacheName: SharedCluster.Small);
        for (var round = 0; round < 5; round++)
        {
            await Task.WhenAll(Keys[..300].Select(key => cache.GetOrCreateAsync(key, HeldLoader.Returning(new byte[100])).AsTask()));
        }

        var loads = 0;
        for (var round = 0; round < 20; round++)
        {
            await cache.GetOrCreateAsync("heavy", (_, _) => new ValueTask<byte[]>(new byte[(SharedCluster.SmallCapacity / 3) + ++loads]));
            await cache.GetOrCreateAsync(Keys[round], HeldLoader.Returning(new byte[100]));
        }

        Assert.InRange(loads, 1, 10);
        Assert.True(await cache.ContainsAsync("heavy"));
    }

    [Fact]
    public async Task A_value_heavier_than_the_capacity_removes_only_its_own_key()
    {
        var cache = Connect(cacheName: SharedCluster.Small);
        await cache.SetAsync("other", "kept");
        await cache.SetAsync("key", "old");

        Assert.False(await cache.SetAsync("key", new byte[SharedCluster.SmallCapacity + 1]));
        Assert.Equal(["other"], await cache.GetKeysAsync().ToListAsync());
    }

    [Fact]
    public async Task Evicting_by_tag_after_two_sets_leaves_nothing_in_the_index()
    {
        var cache = Connect();
        await cache.SetAsync("key", 1, Tagged("a", "b"));
        await cache.SetAsync("key", 2, Tagged("a", "b"));
        await cache.SetAsync("untagged", 3);
        int CountTags() => Cluster.HostsOf().SelectMany(host => host.Partitions.Held).Sum(partition => partition.TagCount);
        Assert.Equal(2, CountTags());

        Assert.Equal(1, await cache.RemoveByTagAsync("a"));

        Assert.Equal(["untagged"], await cache.GetKeysAsync().ToListAsync());
        Assert.Equal(0, CountTags());
    }

    [Theory]
    [InlineData("client")]
    [InlineData("near")]
    [InlineData("silo")]
    public async Task Changing_what_was_passed_or_returned_does_not_change_the_cache(string place)
    {
        var cache = place switch { "near" => await ConnectNearAsync(), "silo" => ConnectInSilo(), _ => Connect() };
        foreach (var key in Keys[..20])
        {
            var bytes = "bytes"u8.ToArray();
            var basket = new Basket { Items = ["tea"] };
            var tags = new[] { "tag" };
            Task[] writes = [cache.SetAsync(key, bytes, Tagged(tags)).AsTask(), cache.SetAsync(key + "/basket", basket).AsTask()];
            bytes[0] = 0;
            basket.Items[0] = "changed";
            tags[0] = "changed";
            await Task.WhenAll(writes);

            for (var read = 0; read < 3; read++)
            {
                bytes = await cache.GetAsync<byte[]>(key);
                basket = await cache.GetAsync<Basket>(key + "/basket");
                Assert.Equal(("bytes", "tea"), (Encoding.UTF8.GetString(bytes), basket.Items[0]));
                bytes[0] = 0;
                basket.Items[0] = "changed";
                (await cache.GetOrCreateAsync(key, HeldLoader.Returning<byte[]>([])))[0] = 0;
            }
        }

        Assert.Equal(20, await cache.RemoveByTagAsync("tag"));
    }

    [Fact]
    public async Task A_disposed_client_refuses_calls_and_cancels_its_loaders()
    {
        var cache = await ConnectNearAsync();
        var loader = new HeldLoader();
        var load = cache.GetOrCreateAsync("key", loader.LoadAsync).AsTask();
        await loader.Started;

        cache.Dispose();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => load);
        await Assert.ThrowsAsync<ObjectDisposedException>(async () => await cache.GetAsync<string>("key"));
        await Assert.ThrowsAsync<ObjectDisposedException>(async () => await cache.SetAsync("key", 1));
    }
}
