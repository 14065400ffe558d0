using Orleans.AdaptiveCache.Protocol;
using static Orleans.AdaptiveCache.Testing.BulkSource;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class BulkLoadingTests(SharedCluster shared) : ClientTest(shared)
{
    private readonly BulkSource _held = new("held", isHeld: true);
    private readonly BulkSource _quick = new("quick");

    [Fact]
    public async Task One_call_loads_the_missing_keys_each_on_its_own_terms()
    {
        var cache = await ConnectNearAsync();
        await cache.SetAsync("a", "set");

        var values = await cache.GetOrCreateManyAsync(
            ["a", "b", "c", "d", "b", "no"],
            (keys, contexts, token) =>
            {
                contexts["b"].Expiration = After(3);
                contexts["b"].Tags.Add("tag");
                contexts["d"].ShouldCache = false;
                return _quick.LoadAsync(keys, token);
            },
            After(10));

        Assert.Equal("a=set b=quick c=quick d=quick", Show(values));
        Assert.Equal((3, 10), ((await cache.GetTimeToLiveAsync("b"))?.Seconds, (await cache.GetTimeToLiveAsync("c"))?.Seconds));
        await cache.RemoveByTagAsync("tag");
        await cache.GetOrCreateManyAsync(["a", "b", "c", "d", "no"], _quick.LoadAsync);
        Assert.Equal(["b c d no", "b d no"], _quick.Calls);
    }

    [Fact]
    public async Task Callers_of_one_client_share_each_load_and_a_single_one_loads_what_was_left_out()
    {
        var cache = Connect(cacheName: SharedCluster.Small);
        var first = cache.GetOrCreateManyAsync(["a", "no1", "no2"], _held.LoadAsync);
        await _held.Started;
        var joined = cache.GetOrCreateAsync("a", HeldLoader.Failing);
        var leftOut = cache.GetOrCreateAsync("no1", HeldLoader.Returning("own"));
        var second = cache.GetOrCreateManyAsync(["a", "no2", "b"], _quick.LoadAsync);
        await _quick.Started;
        _held.Release();

        Assert.Equal(("a=held", "a=held b=quick", "held", "own"), (Show(await first), Show(await second), await joined, await leftOut));
        Assert.Equal(["b"], _quick.Calls);
    }

    [Fact]
    public async Task Overlapping_calls_of_several_clients_end_and_load_each_key_once()
    {
        AdaptiveCacheClient[] clients = [Connect(), await ConnectNearAsync(), ConnectInSilo()];
        for (var round = 0; round < 10; round++)
        {
            var all = Enumerable.Range(0, 60).Select(i => $"{round}:{i}").ToArray();
            await Task.WhenAll(Enumerable.Range(round * 9, 9).Select(seed => Task.Run(async () =>
            {
                var keys = new Random(seed).GetItems(all, 40);
                var single = clients[seed % 2].GetOrCreateAsync(keys[0], async (key, token) => (await _quick.LoadAsync([key], token))[key]);
                var values = await clients[seed % 3].GetOrCreateManyAsync(keys, _quick.LoadAsync);
                Assert.Equal(keys.Distinct().Order(), values.Keys.Order());
                Assert.Equal("quick", await single);
            }))).WaitAsync(CacheCluster.Timeout);
        }

        Assert.Distinct(_quick.Calls.SelectMany(call => call.Split(' ')));
    }

    [Fact]
    public async Task Keys_that_another_client_fails_to_load_are_taken_over_together_without_a_message_each()
    {
        var network = CreateNetwork();
        var keys = Enumerable.Range(0, 200).Select(i => $"k{i}").ToArray();
        var failing = Connect().GetOrCreateManyAsync(keys, _held.LoadAsync).AsTask();
        await _held.Started;
        var waiting = Connect(network: network).GetOrCreateManyAsync(keys, _quick.LoadAsync);
        await Eventually.HoldsAsync(() => network.Sent(OperationKind.WaitForLoad) > 0);
        _held.Fail();

        await Assert.ThrowsAsync<IOException>(() => failing);
        Assert.Equal(200, (await waiting).Count);
        Assert.Equal(200, _quick.Calls.Sum(call => call.Split(' ').Length));
        Assert.InRange(network.Sent(OperationKind.WaitForLoad) + _quick.Calls.Count, 2, 100);
    }

    [Fact]
    public async Task Another_clients_write_overtakes_only_its_own_key()
    {
        var cache = Connect();
        var other = Connect();
        var bulk = cache.GetOrCreateManyAsync(["a", "b", "c"], _held.LoadAsync);
        await _held.Started;
        await other.RemoveAsync("a");
        await other.SetAsync("b", "set");
        _held.Release();

        Assert.Equal("a=held b=held c=held", Show(await bulk));
        Assert.Equal([null, "set", "held"], (await other.GetManyAsync<string>(["a", "b", "c"])).Select(lookup => lookup.Value));
    }

    [Fact]
    public async Task Cancelling_ends_the_loader_and_frees_its_keys()
    {
        using var cancellation = new CancellationTokenSource();
        var bulk = Connect().GetOrCreateManyAsync(["a", "b"], _held.LoadAsync, default, cancellation.Token).AsTask();
        await _held.Started;

        await cancellation.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => bulk);
        var next = Connect().GetOrCreateManyAsync(["a", "b"], _quick.LoadAsync).AsTask();
        Assert.Equal("a=quick b=quick", Show(await next.WaitAsync(CacheCluster.Timeout)));
    }

    [Fact]
    public async Task A_loader_that_asks_for_one_of_its_keys_throws()
    {
        var cache = Connect();

        var bulk = cache.GetOrCreateManyAsync(
            ["a", "b"], (_, token) => cache.GetOrCreateManyAsync(["b"], _quick.LoadAsync, default, token));

        await Assert.ThrowsAsync<InvalidOperationException>(() => bulk.AsTask().WaitAsync(CacheCluster.Timeout));
    }

    [Fact]
    public async Task Keys_that_are_due_are_refreshed_by_one_call_in_the_background()
    {
        var cache = Connect(options => options.RefreshAhead = 0.5);
        string[] keys = ["a", "b", "no"];
        await cache.SetManyAsync(keys.ToDictionary(key => key, _ => "old"), After(10));
        Clock.Advance(6);

        Assert.Equal("a=old b=old no=old", Show(await cache.GetOrCreateManyAsync(keys, _held.LoadAsync, After(10))));
        _held.Release();

        await Eventually.HoldsAsync(
            async () => (await cache.GetManyAsync<string>(keys)).Select(lookup => lookup.Value).SequenceEqual(["held", "held", null]));
        Assert.Equal(["a b no"], _held.Calls);
    }

    [Fact]
    public async Task The_largest_call_is_one_load_and_bad_input_loads_nothing()
    {
        var cache = Connect();
        var keys = Enumerable.Range(0, CacheLimits.MaxBatchCount).Select(i => $"k{i}").ToArray();

        await Assert.ThrowsAsync<ArgumentException>(async () => await cache.GetOrCreateManyAsync([.. keys, "more"], _quick.LoadAsync));
        await Assert.ThrowsAsync<ArgumentException>(async () => await cache.GetOrCreateManyAsync(["a", ""], _quick.LoadAsync));
        await Assert.ThrowsAsync<ArgumentException>(async () => await cache.GetOrCreateManyAsync(["a"], _quick.LoadAsync, Tagged("")));
        Assert.Empty(_quick.Calls);
        Assert.Equal(keys.Length, (await cache.GetOrCreateManyAsync(keys, _quick.LoadAsync)).Count);
        Assert.Equal((1, keys.Length), (_quick.Calls.Count, await cache.CountAsync()));
    }
}
