namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class LoadingTests : DurableCacheTest
{
    [Fact]
    public async Task Many_callers_share_one_load_whose_value_survives_a_restart()
    {
        var loader = new HeldLoader("loaded");
        var calls = Task.WhenAll(Enumerable.Range(0, 50).Select(_ => Cache.GetOrCreateAsync("key", loader.LoadAsync).AsTask()));
        await loader.Started;
        loader.Release();

        Assert.All(await calls, value => Assert.Equal("loaded", value));
        await RestartAsync();
        Assert.Equal("loaded", await Cache.GetOrCreateAsync("key", loader.LoadAsync));
        Assert.Equal(1, loader.Runs);
    }

    [Theory]
    [InlineData("set", "set")]
    [InlineData("remove", "later")]
    [InlineData("tag", "later")]
    [InlineData("clear", "later")]
    public async Task An_overtaken_load_answers_its_caller_but_is_neither_joined_nor_stored(string change, string expected)
    {
        var loader = new HeldLoader("overtaken");
        var early = Cache.GetOrCreateAsync("key", loader.LoadAsync, new CacheEntryOptions { Tags = ["tag"] });
        await loader.Started;

        await (change switch
        {
            "set" => Cache.SetAsync("key", "set"),
            "remove" => Cache.RemoveAsync("key"),
            "tag" => Cache.RemoveByTagAsync("tag"),
            _ => Cache.ClearAsync(),
        });
        Assert.Equal(expected, await Cache.GetOrCreateAsync("key", (_, _) => new("later")));
        loader.Release();

        Assert.Equal("overtaken", await early);
        Assert.Equal(expected, await GetAsync("key"));
        await RestartAsync();
        Assert.Equal(expected, await GetAsync("key"));
    }

    [Fact]
    public async Task A_loader_is_cancelled_when_its_last_caller_leaves()
    {
        using var cancellation = new CancellationTokenSource();
        var loader = new HeldLoader("loaded");
        var call = Cache.GetOrCreateAsync("key", loader.LoadAsync, cancellationToken: cancellation.Token).AsTask();
        await loader.Started;

        await cancellation.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => call);
        await Eventually.HoldsAsync(() => loader.Token.IsCancellationRequested);
    }

    [Fact]
    public async Task A_loader_that_throws_or_asks_for_its_own_key_caches_nothing()
    {
        await Assert.ThrowsAsync<FormatException>(() => Cache.GetOrCreateAsync("key", (_, _) => throw new FormatException()).AsTask());
        await Assert.ThrowsAsync<InvalidOperationException>(
            () =>
                Cache.GetOrCreateAsync("key", (key, token) => Cache.GetOrCreateAsync(key, (_, _) => new("inner"), cancellationToken: token))
                    .AsTask());

        Assert.Equal("next", await Cache.GetOrCreateAsync("key", (_, _) => new("next")));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_loaded_null_is_cached_unless_the_options_say_otherwise(bool cacheNulls)
    {
        await RestartAsync(options => options.CacheNulls = cacheNulls);

        await Cache.GetOrCreateAsync("key", (_, _) => new((string)null));

        Assert.Equal(cacheNulls, (await Cache.TryGetAsync("key")).Found);
    }

    [Theory]
    [InlineData(StoreWriteMode.WriteThrough, true, 0)]
    [InlineData(StoreWriteMode.WriteThrough, false, 0)]
    [InlineData(StoreWriteMode.WriteBehind, true, 1)]
    public async Task A_failing_store_does_not_stop_loading(StoreWriteMode mode, bool readsFailToo, int keptInMemory)
    {
        await RestartAsync(mode: mode);
        Store.Writes.IsDown = true;
        Store.Reads.IsDown = readsFailToo;

        Assert.Equal("loaded", await Cache.GetOrCreateAsync("key", (_, _) => new("loaded")));

        Assert.Equal(keptInMemory, Cache.GetStatistics().Count);
    }

    [Fact]
    public async Task A_hit_that_is_due_refreshes_both_tiers_also_after_a_restart()
    {
        await RestartAsync(RefreshesAtHalfAnHour);
        await Cache.SetAsync("key", "old");
        await RestartAsync(RefreshesAtHalfAnHour);
        var loader = new HeldLoader("new");
        Assert.Equal("old", await Cache.GetOrCreateAsync("key", loader.LoadAsync));

        Host.Time.Advance(TimeSpan.FromMinutes(31));
        Assert.Equal("old", await Cache.GetOrCreateAsync("key", loader.LoadAsync));
        await loader.Started;
        Assert.Equal("old", await Cache.GetOrCreateAsync("key", loader.LoadAsync));
        loader.Release();

        await Eventually.HoldsAsync(async () => await GetAsync("key") == "new");
        await RestartAsync();
        Assert.Equal("new", await GetAsync("key"));
        Assert.Equal(1, loader.Runs);
    }

    [Fact]
    public async Task Removing_a_tag_cancels_the_refresh_of_its_entry()
    {
        await RestartAsync(RefreshesAtHalfAnHour);
        await Cache.SetAsync("key", "old", new CacheEntryOptions { Tags = ["tag"] });
        var loader = new HeldLoader("new");
        Host.Time.Advance(TimeSpan.FromMinutes(31));
        await Cache.GetOrCreateAsync("key", loader.LoadAsync);
        await loader.Started;

        await Cache.RemoveByTagAsync("tag");

        await Eventually.HoldsAsync(() => loader.Token.IsCancellationRequested);
        Assert.Null(await GetAsync("key"));
    }

    [Fact]
    public async Task A_failing_loader_gets_its_callers_the_expired_value_unless_that_was_invalidated()
    {
        await RestartAsync(options => options.StaleOnFailure = TimeSpan.FromHours(1));
        await Cache.SetAsync(
            "key", "old", new CacheEntryOptions { Expiration = Expiration.After(TimeSpan.FromMinutes(1)), Tags = ["tag"] });
        Host.Time.Advance(TimeSpan.FromMinutes(2));

        Assert.Null(await GetAsync("key"));
        Assert.Equal("old", await Cache.GetOrCreateAsync("key", (_, _) => throw new FormatException()));
        await Cache.RemoveByTagAsync("tag");
        await Assert.ThrowsAsync<FormatException>(() => Cache.GetOrCreateAsync("key", (_, _) => throw new FormatException()).AsTask());
    }

    private static void RefreshesAtHalfAnHour(DurableAdaptiveCacheOptions<string> options)
    {
        options.Expiration = Expiration.After(TimeSpan.FromHours(1));
        options.RefreshAhead = 0.5;
    }

    private sealed class HeldLoader(string value)
    {
        private readonly TaskCompletionSource _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private readonly TaskCompletionSource _released = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private int _runs;

        public Task Started => _started.Task;

        public int Runs => _runs;

        public CancellationToken Token { get; private set; }

        public void Release() => _released.SetResult();

        public async ValueTask<string> LoadAsync(string key, CancellationToken cancellationToken)
        {
            Interlocked.Increment(ref _runs);
            Token = cancellationToken;
            _started.TrySetResult();
            await _released.Task.WaitAsync(cancellationToken);
            return value;
        }
    }
}
