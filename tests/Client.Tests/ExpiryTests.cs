namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class ExpiryTests(SharedCluster shared) : ClientTest(shared)
{
    [Fact]
    public async Task Expired_entries_are_freed_without_being_asked_for()
    {
        var cache = await ConnectNearAsync();
        for (var i = 0; i < 20; i++)
        {
            await cache.GetOrCreateAsync($"key{i}", HeldLoader.Returning(i), After(5));
        }

        var before = await cache.GetStatisticsAsync();
        Assert.Equal(20, cache.GetNearCacheStatistics().Value.Count);
        Clock.Advance(10);

        await Eventually.HoldsAsync(async () => (await cache.GetStatisticsAsync()).Expirations == before.Expirations + 20);
        Assert.Equal((0, 0), (await cache.CountAsync(), cache.GetNearCacheStatistics().Value.Count));
    }

    [Fact]
    public async Task The_largest_times_mean_never_whatever_the_other_settings()
    {
        var cache = await ConnectNearAsync(options =>
        {
            options.Expiration = After(1);
            options.ExpirationJitter = 0.5;
            options.RefreshAhead = 0.8;
            options.StaleOnFailure = TimeSpan.MaxValue;
        });
        Expiration[] forms = [Expiration.Never, new() { ExpiresAt = DateTimeOffset.MaxValue }, new() { Sliding = TimeSpan.MaxValue }];
        foreach (var (index, expiration) in forms.Index())
        {
            await cache.SetAsync($"key{index}", "value", expiration);
            Clock.Advance(2);

            Assert.Equal("value", await cache.GetAsync<string>($"key{index}"));
            Assert.Equal(TimeSpan.MaxValue, await cache.GetTimeToLiveAsync($"key{index}"));
        }
    }

    [Fact]
    public async Task The_default_expiration_is_shortened_by_jitter()
    {
        var cache = Connect(options =>
        {
            options.Expiration = After(100);
            options.ExpirationJitter = 0.25;
        });
        var lifetimes = new HashSet<double>();
        for (var i = 0; i < 20; i++)
        {
            await cache.SetAsync("key", i);
            lifetimes.Add((await cache.GetTimeToLiveAsync("key")).Value.TotalSeconds);
        }

        Assert.All(lifetimes, lifetime => Assert.InRange(lifetime, 75, 100));
        Assert.True(lifetimes.Count > 10);
    }

    [Fact]
    public async Task A_write_that_is_already_expired_removes_the_old_value()
    {
        var cache = await ConnectNearAsync();
        foreach (var expired in new[] { After(0), After(-1), new Expiration { ExpiresAt = Clock.GetUtcNow() } })
        {
            await cache.GetOrCreateAsync("key", HeldLoader.Returning("old"));

            Assert.False(await cache.SetAsync("key", "new", expired));
            Assert.Null(await cache.GetAsync<string>("key"));
        }
    }

    [Theory]
    [InlineData(1)]
    [InlineData(-1)]
    public async Task Stepping_the_wall_clock_does_not_move_a_relative_expiry(int hours)
    {
        var cache = await ConnectNearAsync();
        await cache.GetOrCreateAsync("key", HeldLoader.Returning("value"), After(5));

        Clock.WallOffset += TimeSpan.FromHours(hours);
        Clock.Advance(4.9);
        var before = (await cache.GetAsync<string>("key"), await cache.ContainsAsync("key"));
        Clock.Advance(0.1);
        var after = await cache.GetAsync<string>("key");
        Clock.WallOffset -= TimeSpan.FromHours(hours);

        Assert.Equal(("value", true), before);
        Assert.Null(after);
    }

    [Theory]
    [InlineData(false, 0.125)]
    [InlineData(true, 0.125)]
    [InlineData(true, 4)]
    public async Task A_sliding_entry_that_is_read_all_the_time_goes_at_its_absolute_expiry(bool near, double secondsBetweenReads)
    {
        var cache = near ? await ConnectNearAsync() : Connect();
        await cache.SetAsync("key", "value", After(60) with { Sliding = TimeSpan.FromSeconds(5) });

        for (var elapsed = 0.0; elapsed < 60; elapsed += secondsBetweenReads)
        {
            Assert.Equal("value", await cache.GetAsync<string>("key"));
            Clock.Advance(secondsBetweenReads);
        }

        Assert.Null(await cache.GetAsync<string>("key"));
    }

    [Fact]
    public async Task A_near_copy_taken_late_expires_with_its_entry()
    {
        var reader = await ConnectNearAsync();
        await Connect().SetAsync("key", "value", After(10));

        Clock.Advance(9);
        Assert.Equal("value", await reader.GetAsync<string>("key"));
        Assert.Equal(1, reader.GetNearCacheStatistics().Value.Count);
        Clock.Advance(1);

        Assert.Null(await reader.GetAsync<string>("key"));
    }
}
