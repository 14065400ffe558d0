using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class LoadingTests(SharedCluster shared) : ClientTest(shared)
{
    private static readonly AsyncLocal<string> Ambient = new();

    [Fact]
    public async Task Callers_of_several_clients_share_one_load_that_blocks_no_other_key()
    {
        AdaptiveCacheClient[] clients = [Connect(), await ConnectNearAsync(), ConnectInSilo()];
        var loader = new HeldLoader();

        var callers = Enumerable.Range(0, 90).Select(i => clients[i % 3].GetOrCreateAsync("key", loader.LoadAsync).AsTask()).ToArray();
        await loader.Started;
        for (var i = 0; i < 30; i++)
        {
            Assert.Equal(i, await clients[i % 3].GetOrCreateAsync($"other{i}", i, static (_, state, _) => new ValueTask<int>(state)));
        }

        loader.Finish("loaded");

        Assert.All(await Task.WhenAll(callers), value => Assert.Equal("loaded", value));
        Assert.Equal(1, loader.Runs);
    }

    [Theory]
    [InlineData("remove", true)]
    [InlineData("remove", false)]
    [InlineData("set", true)]
    [InlineData("set", false)]
    [InlineData("tag", true)]
    [InlineData("tag", false)]
    [InlineData("clear", true)]
    [InlineData("clear", false)]
    public async Task An_overtaken_load_is_neither_stored_nor_joined_but_its_waiters_get_its_value(string change, bool bySameClient)
    {
        var network = CreateNetwork();
        var cache = await ConnectNearAsync(network: network);
        var loader = new HeldLoader();
        var changer = bySameClient ? cache : Connect();
        var first = cache.GetOrCreateAsync("key", loader.LoadAsync, Tagged("tag")).AsTask();
        await loader.Started;
        var waiter = cache.GetOrCreateAsync("key", loader.LoadAsync, Tagged("tag")).AsTask();
        await cache.ContainsAsync("key");

        await (change switch
        {
            "remove" => changer.RemoveAsync("key").AsTask(),
            "set" => changer.SetAsync("key", "new").AsTask(),
            "tag" => changer.RemoveByTagAsync("tag").AsTask(),
            _ => changer.ClearAsync().AsTask(),
        });
        Assert.Equal("new", await cache.GetOrCreateAsync("key", HeldLoader.Returning("new")));
        loader.Finish("overtaken");

        Assert.Equal("overtaken", await first);
        Assert.True(await waiter is "overtaken" or "new");
        Assert.Equal("new", await cache.GetAsync<string>("key"));
        Assert.Equal("new", await Connect().GetAsync<string>("key"));
    }

    [Fact]
    public async Task A_later_caller_waits_for_the_load_that_replaced_an_overtaken_one_elsewhere()
    {
        var here = Connect();
        var there = Connect();
        var overtaken = new HeldLoader();
        var current = new HeldLoader();
        var first = here.GetOrCreateAsync("key", overtaken.LoadAsync).AsTask();
        await overtaken.Started;
        await there.RemoveAsync("key");
        _ = there.GetOrCreateAsync("key", current.LoadAsync).AsTask();
        await current.Started;

        var later = here.GetOrCreateAsync("key", HeldLoader.Failing).AsTask();
        await here.ContainsAsync("key");
        overtaken.Finish("overtaken");
        await first;
        current.Finish("current");

        Assert.Equal("current", await later);
    }

    [Fact]
    public async Task When_the_first_caller_cancels_the_others_get_the_value()
    {
        var cache = Connect();
        var loader = new HeldLoader();
        using var cancellation = new CancellationTokenSource();
        var first = cache.GetOrCreateAsync("key", loader.LoadAsync, cancellationToken: cancellation.Token).AsTask();
        var token = await loader.Started;
        var second = cache.GetOrCreateAsync("key", loader.LoadAsync).AsTask();

        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => first);
        loader.Finish("loaded");

        Assert.Equal("loaded", await second);
        Assert.Equal((1, false), (loader.Runs, token.IsCancellationRequested));
    }

    [Fact]
    public async Task When_every_caller_has_left_the_loader_is_cancelled_and_another_client_takes_over()
    {
        var cache = Connect();
        var loader = new HeldLoader();
        using var cancellation = new CancellationTokenSource();
        var callers = Enumerable.Range(0, 2).Select(
            _ => cache.GetOrCreateAsync("key", loader.LoadAsync, cancellationToken: cancellation.Token).AsTask()).ToArray();
        var token = await loader.Started;
        var elsewhere = Connect().GetOrCreateAsync("key", HeldLoader.Returning("taken over")).AsTask();

        await cancellation.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => Task.WhenAll(callers));
        Assert.Equal("taken over", await elsewhere);
        Assert.True(token.IsCancellationRequested);
    }

    [Fact]
    public async Task A_lease_that_arrives_after_its_caller_has_left_is_given_back()
    {
        var network = CreateNetwork();
        using var cancellation = new CancellationTokenSource();
        network.Replies.Close();
        var call = Connect(network: network).GetOrCreateAsync("key", HeldLoader.Failing, cancellationToken: cancellation.Token).AsTask();
        await Eventually.HoldsAsync(() => network.Replies.Held > 0);

        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => call);
        network.Replies.Open();

        Assert.Equal("next", await Connect().GetOrCreateAsync("key", HeldLoader.Returning("next")));
    }

    [Fact]
    public async Task A_loaders_exception_reaches_every_waiter_and_the_next_call_tries_again()
    {
        var cache = Connect();
        var loader = new HeldLoader();
        var failure = new IOException();
        await cache.SetAsync("other", 1);
        var callers = Enumerable.Range(0, 10).Select(_ => cache.GetOrCreateAsync("key", loader.LoadAsync).AsTask()).ToArray();
        await loader.Started;
        await cache.ContainsAsync("key");

        loader.Fail(failure);

        foreach (var caller in callers)
        {
            Assert.Same(failure, await Assert.ThrowsAsync<IOException>(() => caller));
        }

        Assert.Equal(1, loader.Runs);
        Assert.Equal(["other"], await cache.GetKeysAsync().ToListAsync());
        Assert.Equal("again", await cache.GetOrCreateAsync("key", HeldLoader.Returning("again")));
    }

    [Fact]
    public async Task A_loader_may_load_another_key_but_not_its_own()
    {
        var cache = Connect();
        ValueTask<string> Via(string key, string next) =>
            cache.GetOrCreateAsync(key, (_, token) => cache.GetOrCreateAsync(next, HeldLoader.Returning("inner"), default, token));

        Assert.Equal("inner", await Via("outer", "other"));
        await Assert.ThrowsAsync<InvalidOperationException>(async () => await Via("own", "own"));
        await Assert.ThrowsAsync<InvalidOperationException>(async () => await cache.GetOrCreateAsync("a", (_, _) => Via("b", "a")));
    }

    [Theory]
    [InlineData(true, null)]
    [InlineData(false, "second")]
    public async Task A_null_is_a_hit_unless_the_caller_opts_out(bool cacheNulls, string? expected)
    {
        Assert.Null(await Connect(options => options.CacheNulls = cacheNulls).GetOrCreateAsync("key", HeldLoader.Returning<string>(null)));
        Assert.Equal(expected, await Connect().GetOrCreateAsync("key", HeldLoader.Returning("second")));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Async_locals_reach_the_loader(bool cancellable)
    {
        using var cancellation = new CancellationTokenSource();
        Ambient.Value = "tenant";

        Assert.Equal(
            "tenant",
            await Connect().GetOrCreateAsync(
                "key", (_, _) => new ValueTask<string>(Ambient.Value), default, cancellable ? cancellation.Token : default));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_refresh_runs_once_in_the_background_and_outlives_its_request(bool near)
    {
        static void Configure(AdaptiveCacheClientOptions options)
        {
            options.RefreshAhead = 0.8;
            options.NearCache.Lease = TimeSpan.FromHours(1);
        }

        var cache = near ? await ConnectNearAsync(Configure) : Connect(Configure);
        var other = Connect(Configure);
        var loader = new HeldLoader();
        await cache.GetOrCreateAsync("key", HeldLoader.Returning("old"), After(10));
        Clock.Advance(7.9);
        Assert.Equal("old", await cache.GetOrCreateAsync("key", HeldLoader.Failing, After(10)));
        Clock.Advance(0.2);

        using var request = new CancellationTokenSource();
        Assert.Equal("old", await cache.GetOrCreateAsync("key", loader.LoadAsync, After(10), request.Token));
        Assert.Equal("old", await other.GetOrCreateAsync("key", loader.LoadAsync, After(10)));
        await request.CancelAsync();
        await loader.Started;
        loader.Finish("new");

        await Eventually.HoldsAsync(async () => await other.GetAsync<string>("key") == "new");
        Assert.Equal((1, TimeSpan.FromSeconds(10)), (loader.Runs, await cache.GetTimeToLiveAsync("key")));
    }

    [Theory]
    [InlineData("expire", false)]
    [InlineData("expire", true)]
    [InlineData("remove", false)]
    [InlineData("remove", true)]
    public async Task A_refresh_that_hangs_ends_with_its_entry(string end, bool isNextCallerElsewhere)
    {
        var cache = Connect(options => options.RefreshAhead = 0.5);
        var loader = new HeldLoader();
        await cache.SetAsync("key", "old", After(2));
        Clock.Advance(1);
        Assert.Equal("old", await cache.GetOrCreateAsync("key", loader.LoadAsync, After(2)));
        var token = await loader.Started;

        Clock.Advance(end == "expire" ? 1.1 : 0);
        Assert.Equal(end == "remove", await Connect().ContainsAsync("key") && await Connect().RemoveAsync("key"));

        Assert.Equal("new", await (isNextCallerElsewhere ? Connect() : cache).GetOrCreateAsync("key", HeldLoader.Returning("new")));
        Clock.Advance(2);
        await Eventually.HoldsAsync(() => token.IsCancellationRequested);
    }

    [Fact]
    public async Task A_failing_refresh_makes_every_client_back_off_warns_once_and_recovers()
    {
        var log = new BrokenLog();
        var cache = Connect(options => options.RefreshAhead = 0.5, services: log);
        var loader = new HeldLoader();
        loader.Fail(new IOException());
        await cache.SetAsync("key", "old", After(100));
        Clock.Advance(50);
        await Eventually.HoldsAsync(async () => await cache.GetOrCreateAsync("key", loader.LoadAsync) == "old" && loader.Runs == 2);

        AdaptiveCacheClient[] clients = [cache, Connect()];
        for (var hit = 0; hit < 200; hit++)
        {
            Assert.Equal("old", await clients[hit % 2].GetOrCreateAsync("key", loader.LoadAsync));
        }

        Assert.Equal((2, 1), (loader.Runs, log.Lines.Count));
        await Eventually.HoldsAsync(async () =>
        {
            Clock.Advance(0.1);
            return await cache.GetOrCreateAsync("key", HeldLoader.Returning("new")) == "new";
        });
    }

    [Fact]
    public async Task A_failing_loader_gets_the_stale_value_for_a_bounded_time_and_a_plain_read_never_does()
    {
        var cache = Connect(options => options.StaleOnFailure = TimeSpan.FromSeconds(30));
        await cache.GetOrCreateAsync("key", HeldLoader.Returning("stale"), After(10));

        Clock.Advance(39);
        Assert.Null(await cache.GetAsync<string>("key"));
        Assert.Equal("stale", await cache.GetOrCreateAsync("key", HeldLoader.Failing));
        Clock.Advance(1);
        await Assert.ThrowsAsync<IOException>(async () => await cache.GetOrCreateAsync("key", HeldLoader.Failing));
    }

    [Fact]
    public async Task A_stale_value_that_was_removed_during_the_load_is_not_served()
    {
        var cache = Connect(options => options.StaleOnFailure = TimeSpan.FromSeconds(30));
        var loader = new HeldLoader();
        await cache.SetAsync("key", "stale", After(10));
        Clock.Advance(11);
        var call = cache.GetOrCreateAsync("key", loader.LoadAsync).AsTask();
        await loader.Started;

        await Connect().RemoveAsync("key");
        loader.Fail(new IOException());

        await Assert.ThrowsAsync<IOException>(() => call);
    }

    [Fact]
    public async Task The_load_of_a_client_that_has_died_is_taken_over_when_its_lease_ends()
    {
        var network = CreateNetwork();
        var loader = new HeldLoader();
        _ = Connect(network: network).GetOrCreateAsync("key", loader.LoadAsync).AsTask();
        await loader.Started;
        network.Requests.Close();
        var successor = Connect().GetOrCreateAsync("key", HeldLoader.Returning("taken over")).AsTask();

        Clock.Advance(5);

        Assert.Equal("taken over", await successor);
    }

    [Fact]
    public async Task A_slow_loader_keeps_its_lease_until_it_counts_as_stalled()
    {
        var network = CreateNetwork();
        var loader = new HeldLoader();
        var cache = Connect(
            options =>
            {
                options.LoadLease = TimeSpan.FromSeconds(6);
                options.LoadStallTimeout = TimeSpan.FromSeconds(20);
            }, network);
        var slow = cache.GetOrCreateAsync("key", loader.LoadAsync).AsTask();
        await loader.Started;
        Task<string>[] waiters =
            [.. new[] { cache, Connect() }.Select(client => client.GetOrCreateAsync("key", HeldLoader.Returning("taken over")).AsTask())];
        for (var second = 2; second < 20; second += 2)
        {
            Clock.Advance(2);
            await cache.ContainsAsync("key");
        }

        Assert.Equal(9, network.Sent(OperationKind.RenewLease));
        Assert.DoesNotContain(waiters, waiter => waiter.IsCompleted);
        Clock.Advance(2);

        Assert.Equal(["taken over", "taken over"], await Task.WhenAll(waiters));
        loader.Finish("late");
        Assert.Equal("late", await slow);
        Assert.Equal("taken over", await cache.GetAsync<string>("key"));
    }

    [Fact]
    public async Task A_load_is_stored_with_the_time_that_it_took_unless_a_cost_is_stated()
    {
        var network = CreateNetwork();
        var cache = Connect(network: network);
        await cache.GetOrCreateAsync("timed", LoadSlowly);
        await cache.GetOrCreateAsync("stated", LoadSlowly, new CacheEntryOptions { Cost = TimeSpan.FromSeconds(7) });
        await cache.SetAsync("set", 1, new CacheEntryOptions { Cost = TimeSpan.FromSeconds(8) });

        var writes = network.Batches.Values.SelectMany(batch => batch).Where(operation => operation.Value is not null);
        Assert.Equal(
            [("set", 8), ("stated", 7), ("timed", 1)], writes.Select(write => (write.Key, write.Options.Cost.Value.Seconds)).Order());

        ValueTask<int> LoadSlowly(string key, CancellationToken token)
        {
            Clock.Advance(1);
            return new(1);
        }
    }

    [Fact]
    public async Task A_loaded_value_over_the_limit_is_returned_but_not_stored()
    {
        var cache = Connect();
        var large = new string('x', SharedCluster.MaxValueBytes + 1);

        Assert.Equal(large, await cache.GetOrCreateAsync("key", HeldLoader.Returning(large)));
        Assert.Equal("small", await Connect().GetOrCreateAsync("key", HeldLoader.Returning("small")));
    }
}
