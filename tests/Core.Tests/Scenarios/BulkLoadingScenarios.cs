using Orleans.AdaptiveCache.Core.Tests.Support;
using static Orleans.AdaptiveCache.Testing.BulkSource;

namespace Orleans.AdaptiveCache.Core.Tests.Scenarios;

public sealed class BulkLoadingScenarios : IDisposable
{
    private static readonly Expiration TenSeconds = Expiration.After(TimeSpan.FromSeconds(10));
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(90);

    private readonly TestCache _test = new();
    private readonly BulkSource _held = new("held", isHeld: true);
    private readonly BulkSource _quick = new("quick");

    private AdaptiveCache<string, string> Cache => _test.Cache;

    public void Dispose() => _test.Dispose();

    [Fact]
    public async Task One_call_loads_the_missing_keys_and_what_it_leaves_out_is_not_cached()
    {
        Cache.Set("a", "set");

        var values = await Cache.GetOrCreateManyAsync(["a", "b", "c", "b", "no"], _quick.LoadAsync, TenSeconds);

        Assert.Equal("a=set b=quick c=quick", Show(values));
        Assert.Equal("b=quick c=quick", Show(await Cache.GetOrCreateManyAsync(["b", "c"], _quick.LoadAsync)));
        Assert.Empty(await Cache.GetOrCreateManyAsync([], _quick.LoadAsync));
        Assert.Equal(["b c no"], _quick.Calls);
        Assert.Equal((3, 3), (Cache.GetStatistics().Hits, Cache.GetStatistics().Misses));
        _test.Advance(10);
        Assert.Equal(["a"], Cache.Keys);
    }

    [Fact]
    public async Task Single_and_bulk_callers_share_each_keys_load()
    {
        var source = new TaskCompletionSource<string>();
        var single = Cache.GetOrCreateAsync("a", (_, _) => new(source.Task));
        var first = Cache.GetOrCreateManyAsync(["a", "b", "no"], _held.LoadAsync);
        var second = Cache.GetOrCreateManyAsync(["no", "c", "b", "a"], _quick.LoadAsync);
        var joined = Cache.GetOrCreateAsync("b", (_, _) => new("own"));
        _held.Release();
        source.SetResult("single");

        Assert.Equal(("single", "held"), (await single, await joined));
        Assert.Equal("a=single b=held", Show(await first));
        Assert.Equal("a=single b=held c=quick", Show(await second));
        Assert.Equal(["b no", "c"], [.. _held.Calls, .. _quick.Calls]);
    }

    [Fact]
    public async Task A_single_caller_whose_key_was_left_out_runs_its_own_loader()
    {
        var bulk = Cache.GetOrCreateManyAsync(["no1", "no2"], _held.LoadAsync);
        var single = Cache.GetOrCreateAsync("no1", (_, _) => new("own"));
        var blocking = Task.Factory.StartNew(() => Cache.GetOrCreate("no2", _ => "own"), TaskCreationOptions.LongRunning);
        await Eventually.HoldsAsync(() => Cache.GetStatistics().Misses == 4);
        _held.Release();

        Assert.Equal(("", "own", "own"), (Show(await bulk), await single, await blocking));
    }

    [Fact]
    public async Task Overlapping_calls_in_any_order_end_and_load_each_key_once()
    {
        for (var round = 0; round < 100; round++)
        {
            Cache.Clear();
            var source = new BulkSource("value");
            var calls = Enumerable.Range(round * 8, 8).Select(seed => Task.Run(async () =>
            {
                var keys = new Random(seed).GetItems(Enumerable.Range(0, 40).Select(i => $"k{i}").ToArray(), 25);
                var values = await Cache.GetOrCreateManyAsync(keys, async (missing, token) =>
                {
                    await Task.Yield();
                    return await source.LoadAsync(missing, token);
                });
                Assert.Equal(keys.Distinct().Order(), values.Keys.Order());
            }));
            await Task.WhenAll(calls).WaitAsync(Patience);

            Assert.InRange(source.Calls.Count, 1, 8);
            Assert.Distinct(source.Calls.SelectMany(call => call.Split(' ')));
        }
    }

    [Fact]
    public async Task A_write_overtakes_only_its_own_key()
    {
        var bulk = Cache.GetOrCreateManyAsync(["a", "b", "c"], _held.LoadAsync);
        Cache.Remove("a");
        Cache.Set("b", "set");
        _held.Release();

        Assert.Equal("a=held b=held c=held", Show(await bulk));
        Assert.Equal((null, "set", "held"), (_test.Get("a"), _test.Get("b"), _test.Get("c")));
    }

    [Fact]
    public async Task The_loader_is_cancelled_only_when_nobody_waits_for_any_of_its_keys()
    {
        using var first = new CancellationTokenSource();
        using var second = new CancellationTokenSource();
        var bulk = Cache.GetOrCreateManyAsync(["a", "b"], _held.LoadAsync, default, first.Token).AsTask();
        var single = Cache.GetOrCreateAsync("b", (_, _) => new("own"), default, second.Token).AsTask();
        var token = await _held.Started;

        await first.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => bulk);
        Assert.Equal("own", await Cache.GetOrCreateAsync("a", (_, _) => new("own")));
        Assert.False(token.IsCancellationRequested || single.IsCompleted);
        await second.CancelAsync();

        await Eventually.HoldsAsync(() => token.IsCancellationRequested);
    }

    [Fact]
    public async Task A_failure_reaches_every_waiter_unless_all_of_its_keys_have_a_stale_value()
    {
        using var test = new TestCache(configure: options => options.StaleOnFailure = TimeSpan.FromMinutes(1));
        test.Cache.Set("a", "stale", TenSeconds);
        test.Advance(10);
        var bulk = test.Cache.GetOrCreateManyAsync(["a", "b"], _held.LoadAsync).AsTask();
        var covered = test.Cache.GetOrCreateManyAsync(["a"], _quick.LoadAsync);
        var single = test.Cache.GetOrCreateAsync("b", (_, _) => new("own")).AsTask();
        _held.Fail();

        await Assert.ThrowsAsync<IOException>(() => bulk);
        await Assert.ThrowsAsync<IOException>(() => single);
        Assert.Equal("a=stale", Show(await covered));
        Assert.Equal("a=quick b=quick", Show(await test.Cache.GetOrCreateManyAsync(["a", "b"], _quick.LoadAsync)));
    }

    [Fact]
    public async Task Loaders_may_load_other_keys_and_those_that_wait_for_each_other_throw()
    {
        var bothRun = new TaskCompletionSource();
        Task<IReadOnlyDictionary<string, string>> LoadAsync(string[] keys, string needed) => Cache.GetOrCreateManyAsync(
            keys,
            async (missing, token) =>
            {
                await bothRun.Task;
                await Cache.GetOrCreateManyAsync([needed], _quick.LoadAsync, default, token);
                return await _quick.LoadAsync(missing, token);
            }).AsTask().WaitAsync(Patience);

        Task[] cycles = [LoadAsync(["a", "b"], needed: "d"), LoadAsync(["c", "d"], needed: "a"), LoadAsync(["e", "f"], needed: "f")];
        var chain = LoadAsync(["g"], needed: "h");
        bothRun.SetResult();

        await Assert.AllAsync(cycles, cycle => Assert.ThrowsAsync<InvalidOperationException>(() => cycle));
        Assert.Equal("g=quick", Show(await chain));
    }

    [Fact]
    public async Task A_removal_callback_may_load_a_key_of_the_call_that_caused_it()
    {
        AdaptiveCache<string, string> cache = null;
        using var test = new TestCache(configure: options => options.OnRemoved = (_, _, cause) =>
        {
            if (cause == RemovalCause.Expired)
            {
                cache.GetOrCreate("a", _ => "callback");
            }
        });
        cache = test.Cache;
        cache.Set("b", "old", Expiration.After(TimeSpan.FromMilliseconds(1)));
        test.Advance(0.002);

        var values = await Task.Run(() => cache.GetOrCreateManyAsync(["a", "b"], _quick.LoadAsync).AsTask()).WaitAsync(Patience);

        Assert.Equal("a=callback b=quick", Show(values));
    }

    [Fact]
    public async Task Keys_that_are_due_are_refreshed_by_one_call_in_the_background()
    {
        using var test = new TestCache(configure: options => options.RefreshAhead = 0.5);
        Array.ForEach(["a", "b", "no"], key => test.Cache.Set(key, "old", TenSeconds));
        test.Advance(6);

        Assert.Equal("a=old b=old no=old", Show(await test.Cache.GetOrCreateManyAsync(["a", "b", "no"], _held.LoadAsync, TenSeconds)));
        _held.Release();

        await Eventually.HoldsAsync(() => (test.Get("a"), test.Get("b"), test.Get("no")) == ("held", "held", null));
        Assert.Equal(["a b no"], _held.Calls);
    }

    [Fact]
    public async Task Keys_match_by_the_caches_comparer_and_keys_that_nobody_asked_for_are_ignored()
    {
        using var test = new TestCache(configure: options => options.Comparer = StringComparer.OrdinalIgnoreCase);

        var values = await test.Cache.GetOrCreateManyAsync(["ada", "ADA"], (_, token) => _quick.LoadAsync(["Ada", "extra"], token));

        Assert.Equal(("ada=quick", "quick", 1), (Show(values), values["aDa"], test.Cache.Count));
    }

    [Fact]
    public async Task Bad_input_is_refused_with_its_cause_and_leaves_no_load_behind()
    {
        var keys = Enumerable.InfiniteSequence(0, 1).Select(i => $"k{i}");
        Task LoadAsync(IEnumerable<string> keys) => Cache.GetOrCreateManyAsync(keys, _quick.LoadAsync).AsTask();

        Assert.Contains("10000", (await Assert.ThrowsAsync<ArgumentException>(() => LoadAsync(keys))).Message);
        Assert.Contains("null", (await Assert.ThrowsAsync<ArgumentException>(() => LoadAsync(["k0", null]))).Message);
        await Assert.ThrowsAsync<InvalidOperationException>(async () => await Cache.GetOrCreateManyAsync(["k0"], (_, _) => default));
        Assert.Empty(_quick.Calls);
        Assert.Equal(10_000, (await Cache.GetOrCreateManyAsync(keys.Take(10_000), _quick.LoadAsync)).Count);
        Assert.Single(_quick.Calls);
    }
}
