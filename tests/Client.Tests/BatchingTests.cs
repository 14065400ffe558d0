using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class BatchingTests(SharedCluster shared) : ClientTest(shared)
{
    [Fact]
    public async Task A_lone_call_leaves_at_once_and_those_behind_it_leave_together()
    {
        var (cache, network, first) = await ConnectWithOneCallInFlightAsync();
        Assert.Single(Assert.Single(network.Batches).Value);

        var behind = Enumerable.Range(0, 500).Select(i => cache.GetAsync<string>($"key{i}").AsTask()).ToArray();
        network.Requests.Open();
        await Task.WhenAll([first, .. behind]);

        // One more batch, unless this thread was paused for so long that the deadlines differ.
        Assert.Equal(501, network.Sent(OperationKind.Get));
        Assert.InRange(network.Batches.Count, 2, 20);
    }

    [Theory]
    [InlineData("client")]
    [InlineData("near")]
    [InlineData("silo")]
    public async Task Calls_for_a_key_run_in_order_without_being_awaited(string place)
    {
        var cache = place switch { "near" => await ConnectNearAsync(), "silo" => ConnectInSilo(), _ => Connect() };

        await Task.WhenAll(Enumerable.Range(0, 16).Select(key => Task.Run(async () =>
        {
            var calls = Enumerable.Range(0, 300).Select(
                i => (Write: cache.SetAsync($"key{key}", i).AsTask(), Read: cache.GetAsync<int>($"key{key}").AsTask())).ToList();
            Assert.Equal(Enumerable.Range(0, 300), await Task.WhenAll(calls.Select(call => call.Read)));
        })));
    }

    [Fact]
    public async Task A_call_inside_a_silo_does_not_overtake_one_that_is_changing_lanes()
    {
        // A new client moves its queued calls once it knows the layout. Long keys keep callers in the lookup of their lane.
        string[] keys = [.. Enumerable.Range(0, 8).Select(key => $"{key}".PadRight(CacheLimits.MaxKeyBytes, 'k'))];
        for (var round = 0; round < 200; round++)
        {
            var cache = ConnectInSilo();

            var reads = Enumerable.Range(0, 20).SelectMany(value => keys.Select(key =>
            {
                _ = cache.SetAsync(key, value).AsTask();
                return cache.GetAsync<int>(key).AsTask();
            }));

            Assert.Equal(Enumerable.Range(0, 20).SelectMany(value => keys.Select(_ => value)), await Task.WhenAll(reads));
        }
    }

    [Fact]
    public async Task One_bad_call_fails_alone()
    {
        var (cache, network, _) = await ConnectWithOneCallInFlightAsync();
        var before = cache.SetAsync("text", "not a number").AsTask();
        var badKey = cache.SetAsync("", 1).AsTask();
        var badTag = cache.SetAsync("tagged", 1, Tagged([null])).AsTask();
        var tooLarge = cache.SetAsync("large", new byte[(4 << 20) + 1]).AsTask();
        var wrongType = cache.GetAsync<int>("text").AsTask();
        var after = cache.GetAsync<string>("text").AsTask();
        network.Requests.Open();

        Assert.True(await before);
        await Assert.ThrowsAsync<ArgumentException>(() => badKey);
        await Assert.ThrowsAsync<ArgumentException>(() => badTag);
        await Assert.ThrowsAsync<ArgumentException>(() => tooLarge);
        await Assert.ThrowsAsync<CacheSerializationException>(() => wrongType);
        Assert.Equal("not a number", await after);
    }

    [Theory]
    [InlineData(3, long.MaxValue)]
    [InlineData(int.MaxValue, 3000)]
    public async Task A_full_queue_refuses_at_once_and_recovers(int calls, long bytes)
    {
        var (cache, network, _) = await ConnectWithOneCallInFlightAsync(options =>
        {
            options.MaxQueuedCalls = calls;
            options.MaxQueuedBytes = bytes;
        });
        var queued = Enumerable.Range(0, 3).Select(i => cache.SetAsync($"key{i}", new byte[1000]).AsTask()).ToArray();

        var refusal = await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.SetAsync("refused", 1));
        network.Requests.Open();

        Assert.False(refusal.OutcomeUnknown);
        Assert.Contains("Too many calls", refusal.Message);
        Assert.DoesNotContain(false, await Task.WhenAll(queued));
        Assert.False(await cache.ContainsAsync("refused"));
    }

    [Fact]
    public async Task A_batch_that_was_partly_refused_says_that_its_outcome_is_unknown()
    {
        var (cache, network, _) = await ConnectWithOneCallInFlightAsync(options => options.MaxQueuedCalls = 2);

        var batch = cache.RemoveManyAsync(["a", "b", "c"]).AsTask();
        network.Requests.Open();

        Assert.True((await Assert.ThrowsAsync<CacheUnavailableException>(() => batch)).OutcomeUnknown);
    }

    [Fact]
    public async Task Cancelling_ends_one_wait_and_a_call_cancelled_beforehand_is_never_sent()
    {
        var (cache, network, _) = await ConnectWithOneCallInFlightAsync();
        using var cancellation = new CancellationTokenSource();
        var cancelled = cache.GetAsync<string>("key", cancellation.Token).AsTask();
        var other = cache.SetAsync("key", "value").AsTask();

        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => cancelled);
        await Assert.ThrowsAnyAsync<OperationCanceledException>(async () => await cache.RemoveAsync("key", cancellation.Token));
        network.Requests.Open();

        Assert.True(await other);
        Assert.Equal("value", await cache.GetAsync<string>("key"));
    }

    [Fact]
    public async Task A_caller_that_blocks_calls_back_or_throws_holds_up_nobody_in_its_batch()
    {
        var (cache, network, _) = await ConnectWithOneCallInFlightAsync();
        using var everyoneResumed = new Barrier(3);
        async Task CallAsync(int i)
        {
            await cache.ContainsAsync("key").ConfigureAwait(false);
            Assert.True(everyoneResumed.SignalAndWait(CacheCluster.Timeout));
            Assert.True(cache.SetAsync($"key{i}", i).AsTask().Wait(CacheCluster.Timeout));
            throw new IOException();
        }

        var callers = Enumerable.Range(0, 3).Select(CallAsync).ToArray();
        network.Requests.Open();

        await Task.WhenAll(callers.Select(caller => Assert.ThrowsAsync<IOException>(() => caller)));
        Assert.Equal(3, await cache.CountAsync());
    }

    private async Task<(AdaptiveCacheClient Cache, Network Network, Task First)> ConnectWithOneCallInFlightAsync(
        Action<AdaptiveCacheClientOptions> configure = null)
    {
        var network = CreateNetwork();
        var cache = Connect(configure, network, SharedCluster.Small);

        // The first call finds the layout, and the second the silo's lane.
        await cache.ContainsAsync("first");
        await cache.ContainsAsync("second");
        network.Batches.Clear();
        network.Requests.Close();
        var first = cache.GetAsync<string>("key").AsTask();
        await Eventually.HoldsAsync(() => network.Requests.Held > 0);
        return (cache, network, first);
    }
}
