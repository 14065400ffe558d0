using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Scenarios;

public sealed class LoadingScenarios : IDisposable
{
    private static readonly Expiration TenSeconds = Expiration.After(TimeSpan.FromSeconds(10));

    private readonly TestCache _test = new();
    private readonly TaskCompletionSource<string> _source = new();
    private CancellationToken _loaderToken;
    private int _loads;

    private AdaptiveCache<string, string> Cache => _test.Cache;

    public void Dispose() => _test.Dispose();

    [Fact]
    public async Task Many_callers_synchronous_or_not_share_one_load()
    {
        var first = Cache.GetOrCreateAsync("key", LoadAsync).AsTask();
        var others = Enumerable.Range(0, 8)
            .Select(_ => Task.Factory.StartNew(() => Cache.GetOrCreate("key", _ => "own"), TaskCreationOptions.LongRunning))
            .Concat(Enumerable.Range(0, 100).Select(_ => Cache.GetOrCreateAsync("key", LoadAsync).AsTask())).ToList();
        await Eventually.HoldsAsync(() => Cache.GetStatistics().Misses == 109);
        _source.SetResult("shared");

        Assert.All(await Task.WhenAll(others.Append(first)), value => Assert.Equal("shared", value));
        Assert.Equal(1, _loads);
    }

    [Theory]
    [InlineData("remove", "later")]
    [InlineData("clear", "later")]
    [InlineData("set", "set")]
    [InlineData("add", "set")]
    public async Task A_write_during_a_load_wins_and_later_callers_do_not_join_the_load(string write, string expected)
    {
        var waiting = Cache.GetOrCreateAsync("key", LoadAsync);
        Action overtake = write switch
        {
            "remove" => () => Cache.Remove("key"),
            "clear" => Cache.Clear,
            "set" => () => Cache.Set("key", "set"),
            _ => () => Cache.TryAdd("key", "set"),
        };
        overtake();

        Assert.Equal(expected, Cache.GetOrCreate("key", _ => "later"));
        _source.SetResult("overtaken");
        Assert.Equal("overtaken", await waiting);
        Assert.Equal(expected, _test.Get("key"));
    }

    [Fact]
    public async Task The_first_caller_cancelling_does_not_cancel_the_load_for_the_others()
    {
        using var cancellation = new CancellationTokenSource();
        var first = Cache.GetOrCreateAsync("key", LoadAsync, cancellationToken: cancellation.Token);
        var second = Cache.GetOrCreateAsync("key", LoadAsync);
        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(first.AsTask);

        Assert.False(_loaderToken.IsCancellationRequested);
        _source.SetResult("value");
        Assert.Equal(("value", "value"), (await second, _test.Get("key")));
    }

    [Fact]
    public async Task The_loader_is_cancelled_when_everyone_has_left_and_the_next_caller_starts_afresh()
    {
        using var cancellation = new CancellationTokenSource();
        var callers = Enumerable.Range(0, 3).Select(
            _ => Cache.GetOrCreateAsync("key", LoadAsync, cancellationToken: cancellation.Token).AsTask()).ToList();
        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => Task.WhenAll(callers));

        Assert.True(_loaderToken.IsCancellationRequested);
        Assert.Equal("fresh", Cache.GetOrCreate("key", _ => "fresh"));
    }

    [Fact]
    public async Task A_refresh_runs_once_in_the_background_and_outlives_the_request_that_triggered_it()
    {
        using var test = new TestCache(configure: options => options.RefreshAhead = 0.8);
        using var request = new CancellationTokenSource();
        test.Cache.Set("key", "old", TenSeconds);
        test.Advance(7);
        Assert.Equal("old", test.Cache.GetOrCreate("key", _ => "too early", TenSeconds));
        test.Advance(1);

        Assert.Equal("old", await test.Cache.GetOrCreateAsync("key", LoadAsync, TenSeconds, request.Token));
        Assert.Equal("old", await test.Cache.GetOrCreateAsync("key", LoadAsync, TenSeconds, request.Token));
        await request.CancelAsync();
        _source.SetResult("new");
        await Eventually.HoldsAsync(() => test.Get("key") == "new");
        test.Advance(9);
        Assert.Equal(("new", 1, false), (test.Get("key"), _loads, _loaderToken.IsCancellationRequested));
    }

    [Fact]
    public async Task A_failed_refresh_keeps_the_value_and_is_tried_again()
    {
        using var test = new TestCache(configure: options => options.RefreshAhead = 0.5);
        test.Cache.Set("key", "old", TenSeconds);
        test.Advance(6);

        string FailOnce(string key) => Interlocked.Increment(ref _loads) == 1 ? throw new IOException() : "new";
        await Eventually.HoldsAsync(() => test.Cache.GetOrCreate("key", FailOnce, TenSeconds) == "new");
        Assert.Equal([("key", "old", RemovalCause.Replaced)], test.Removals);
    }

    [Fact]
    public async Task A_failing_loader_fails_every_waiter_stores_and_evicts_nothing_and_is_tried_again()
    {
        using var test = new TestCache(capacity: 1);
        test.Fill("resident");
        var callers = Enumerable.Range(0, 3).Select(_ => test.Cache.GetOrCreateAsync("key", LoadAsync).AsTask()).ToList();
        var failure = new IOException();
        _source.SetException(failure);

        await Assert.AllAsync(callers, async caller => Assert.Same(failure, await Assert.ThrowsAsync<IOException>(() => caller)));
        Assert.Throws<IOException>(() => test.Cache.GetOrCreate("key", _ => throw failure));
        Assert.Equal(["resident"], test.Cache.Keys);
        Assert.Equal("value", test.Cache.GetOrCreate("key", _ => "value"));
    }

    [Fact]
    public void A_stale_value_stands_in_for_a_failing_loader_for_a_bounded_time_and_for_nothing_else()
    {
        using var test = new TestCache(configure: options => options.StaleOnFailure = TimeSpan.FromSeconds(5));
        test.Cache.Set("key", "stale", TenSeconds);
        test.Cache.Set("removed", "stale", TenSeconds);
        test.Advance(14);
        Assert.False(test.Cache.Remove("removed"));

        Assert.Null(test.Get("key"));
        Assert.Equal("stale", test.Cache.GetOrCreate("key", _ => throw new IOException()));
        Assert.Throws<IOException>(() => test.Cache.GetOrCreate("removed", _ => throw new IOException()));
        test.Advance(1);
        Assert.Throws<IOException>(() => test.Cache.GetOrCreate("key", _ => throw new IOException()));
    }

    [Fact]
    public async Task A_loader_may_load_another_key_but_not_its_own()
    {
        Assert.Equal("inner!", Cache.GetOrCreate("outer", _ => Cache.GetOrCreate("inner", key => key) + "!"));
        Assert.Throws<InvalidOperationException>(() => Cache.GetOrCreate("self", key => Cache.GetOrCreate(key, _ => "")));
        await Assert.ThrowsAsync<InvalidOperationException>(() => Cache.GetOrCreateAsync("self", async (key, token) =>
        {
            await Task.Yield();
            return await Cache.GetOrCreateAsync(key, LoadAsync, cancellationToken: token);
        }).AsTask());
    }

    [Fact]
    public async Task Two_loaders_that_wait_for_each_other_fail_instead_of_hanging()
    {
        Task<string>[] loads = [Load("a", "b"), Load("b", "a")];
        _source.SetResult("");

        await Assert.AllAsync(loads, load => Assert.ThrowsAsync<InvalidOperationException>(() => load));

        Task<string> Load(string key, string other) => Cache.GetOrCreateAsync(key, async (_, token) =>
        {
            await _source.Task;
            return await Cache.GetOrCreateAsync(other, (_, _) => throw new InvalidOperationException(), cancellationToken: token);
        }).AsTask();
    }

    [Theory]
    [InlineData(true, 1)]
    [InlineData(false, 2)]
    public async Task A_null_is_cached_unless_the_caller_opts_out(bool cacheNulls, int loads)
    {
        using var test = new TestCache(configure: options => options.CacheNulls = cacheNulls);
        _source.SetResult(null);

        Assert.Null(await test.Cache.GetOrCreateAsync("key", LoadAsync));
        Assert.Null(await test.Cache.GetOrCreateAsync("key", LoadAsync));
        Assert.Equal((loads, cacheNulls), (_loads, test.Cache.Contains("key")));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Async_locals_reach_the_loader(bool isCancellable)
    {
        using var cancellation = new CancellationTokenSource();
        var tenant = new AsyncLocal<string> { Value = "tenant" };

        Assert.Equal(
            "tenant",
            await Cache.GetOrCreateAsync("key", tenant, ReadAsync, cancellationToken: isCancellable ? cancellation.Token : default));

        static async ValueTask<string> ReadAsync(string key, AsyncLocal<string> local, CancellationToken token)
        {
            await Task.Yield();
            return local.Value;
        }
    }

    [Theory]
    [InlineData("expire")]
    [InlineData("expire but stay for failures")]
    [InlineData("evict")]
    [InlineData("remove")]
    [InlineData("clear")]
    public async Task A_refresh_that_hangs_ends_with_its_entry(string end)
    {
        using var test = new TestCache(capacity: 1, options =>
        {
            options.RefreshAhead = 0.5;
            options.StaleOnFailure = end == "expire but stay for failures" ? TimeSpan.FromDays(1) : null;
        });
        test.Cache.Set("key", "old", TenSeconds);
        test.Advance(6);
        Assert.Equal("old", await test.Cache.GetOrCreateAsync("key", LoadAsync, TenSeconds));
        await Eventually.HoldsAsync(() => _loaderToken.CanBeCanceled);

        Action endEntry = end switch
        {
            "evict" => () => test.Fill("other"),
            "remove" => () => test.Cache.Remove("key"),
            "clear" => test.Cache.Clear,
            _ => () => test.Advance(60),
        };
        endEntry();

        Assert.True(_loaderToken.IsCancellationRequested || end == "expire but stay for failures");
        Assert.Equal("new", test.Cache.GetOrCreate("key", _ => "new"));
        Assert.True(_loaderToken.IsCancellationRequested);
    }

    [Fact]
    public async Task A_failing_refresh_backs_off_warns_once_and_recovers()
    {
        var logger = new BrokenLogger();
        using var test = new TestCache(configure: options =>
        {
            options.RefreshAhead = 0.5;
            options.Logger = logger;
        });
        test.Cache.Set("key", "old", Expiration.After(TimeSpan.FromSeconds(100)));
        test.Advance(50);
        _source.SetException(new IOException());

        for (var hit = 0; hit < 200; hit++)
        {
            // The loader's own steps, so that the test can wait for each refresh to end.
            Assert.True(test.Cache.Loader.TryGet("key", out _, out var refresh));
            if (refresh is not null)
            {
                test.Cache.Loader.Refresh(refresh, new Loading.MemoryLoadRequest<string, string, int>(
                    test.Cache.Loader, "key", state: 0, (key, _, token) => LoadAsync(key, token), TenSeconds));
                await Eventually.HoldsAsync(() => refresh.RetryAt != long.MaxValue);
            }

            test.Advance(0.005);
        }

        Assert.InRange(_loads, 3, 4);
        Assert.Equal(1, logger.Lines);
        test.Advance(2);
        await Eventually.HoldsAsync(() => test.Cache.GetOrCreate("key", _ => "new") == "new");
    }

    [Fact]
    public async Task Loaders_in_many_layers_finish_and_a_cycle_through_all_of_them_is_found()
    {
        // Searching every path would take 2^200 steps.
        const int Layers = 200;
        using var test = new TestCache(capacity: 1000);
        var atBottom = new TaskCompletionSource();
        var top = Load(0, 'a');
        await atBottom.Task;
        _source.SetResult("");

        Assert.Equal(nameof(InvalidOperationException), await top);

        Task<string> Load(int layer, char side) => test.Cache.GetOrCreateAsync($"{layer}{side}", async (_, _) =>
        {
            await Task.Yield();
            if (layer < Layers)
            {
                return (await Task.WhenAll(Load(layer + 1, 'a'), Load(layer + 1, 'b')))[0];
            }

            atBottom.TrySetResult();
            await _source.Task;
            return (await Record.ExceptionAsync(() => Load(0, 'a'))).GetType().Name;
        }).AsTask();
    }

    [Fact]
    public async Task Detached_work_may_ask_for_the_key_that_is_being_loaded_and_keeps_other_async_locals()
    {
        var tenant = new AsyncLocal<string> { Value = "tenant" };
        Task<string> prefetch = null;

        Cache.GetOrCreate("page", _ =>
        {
            using (LoaderScope.Detach())
            {
                prefetch = Cache.GetOrCreateAsync("next", async (key, token) =>
                    await Cache.GetOrCreateAsync("page", LoadAsync, cancellationToken: token) + tenant.Value).AsTask();
            }

            Assert.Throws<InvalidOperationException>(() => Cache.GetOrCreate("page", _ => ""));
            return "page of ";
        });

        Assert.Equal("page of tenant", await prefetch);
    }

    [Fact]
    public void Work_that_a_loader_leaves_running_does_not_keep_its_value_alive()
    {
        using var cache = new AdaptiveCache<int, object>(10);
        ExecutionContext inherited = null;
        var value = LoadAndRemove();
        GC.Collect();

        Assert.False(value.IsAlive);
        GC.KeepAlive(inherited);

        [MethodImpl(MethodImplOptions.NoInlining)]
        WeakReference LoadAndRemove()
        {
            var loaded = cache.GetOrCreate(1, _ =>
            {
                inherited = ExecutionContext.Capture();
                return new object();
            });
            cache.Remove(1);
            return new WeakReference(loaded);
        }
    }

    [Fact]
    public async Task A_logger_that_throws_leaves_no_waiter_without_its_stale_value()
    {
        using var test = new TestCache(configure: options =>
        {
            options.StaleOnFailure = TimeSpan.FromMinutes(1);
            options.Logger = new BrokenLogger();
        });
        test.Cache.Set("key", "stale", TenSeconds);
        test.Advance(11);
        var callers = Enumerable.Range(0, 2).Select(_ => test.Cache.GetOrCreateAsync("key", LoadAsync).AsTask()).ToList();
        _source.SetException(new IOException());

        Assert.Equal(["stale", "stale"], await Task.WhenAll(callers));
    }

    [Fact]
    public void A_hit_saves_the_time_that_its_load_took()
    {
        using var test = new TestCache(configure: options => options.Adaptation.Objective = CacheObjective.LoadTime);
        for (var call = 0; call < 2; call++)
        {
            test.Cache.GetOrCreate("key", key =>
            {
                test.Advance(2);
                return key;
            });
        }

        Assert.Equal(2, ((TimeSpan)test.Cache.GetStatistics().LoadTimeSaved).TotalSeconds, tolerance: 0.1);
    }

    private async ValueTask<string> LoadAsync(string key, CancellationToken token)
    {
        Interlocked.Increment(ref _loads);
        _loaderToken = token;
        return await _source.Task;
    }

    /// <summary>Counts each line, and then throws.</summary>
    private sealed class BrokenLogger : ILogger
    {
        public int Lines { get; private set; }

        public IDisposable BeginScope<TState>(TState state) => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(LogLevel level, EventId id, TState state, Exception exception, Func<TState, Exception, string> formatter)
        {
            Lines++;
            throw new IOException("The log is full.");
        }
    }
}
