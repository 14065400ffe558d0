using Microsoft.Extensions.Time.Testing;

namespace Orleans.AdaptiveCache.Core.Tests.Scenarios;

public sealed class CounterScenarios
{
    private static readonly Expiration TenSeconds = Expiration.After(TimeSpan.FromSeconds(10));

    private readonly FakeTimeProvider _time = new();

    public static TheoryData<string> Setups => ["plain", "weighed", "refreshed", "stale"];

    [Theory]
    [MemberData(nameof(Setups))]
    public void A_counter_starts_from_zero_and_keeps_the_expiry_that_it_began_with(string setup)
    {
        using var cache = Create(setup);

        Assert.Equal(1, cache.Increment("key", expiration: TenSeconds));
        _time.Advance(TimeSpan.FromSeconds(9));
        Assert.Equal(-4, cache.Increment("key", -5, Expiration.Never));
        Assert.Equal(-3, cache.Increment("key", expiration: TenSeconds));
        _time.Advance(TimeSpan.FromSeconds(1));

        Assert.False(cache.Contains("key"));
        Assert.Equal(7, cache.Increment("key", 7));
        Assert.Equal(8, cache.Increment("key", expiration: TenSeconds));
        _time.Advance(TimeSpan.FromHours(1));
        Assert.Equal(8, cache.Increment("key", 0));
        cache.Verify();
    }

    [Theory]
    [InlineData(long.MaxValue, 1)]
    [InlineData(long.MinValue, -1)]
    public void An_overflow_changes_nothing(long count, long delta)
    {
        using var cache = Create("plain");
        cache.Set("key", count);

        Assert.Throws<OverflowException>(() => cache.Increment("key", delta));
        Assert.Equal(count - delta, cache.Increment("key", -delta));
    }

    [Fact]
    public void An_increment_renews_a_sliding_expiration_as_in_the_cluster()
    {
        using var cache = Create("plain");
        for (var count = 1; count <= 3; count++)
        {
            Assert.Equal(count, cache.Increment("key", expiration: new() { Sliding = TimeSpan.FromSeconds(10) }));
            _time.Advance(TimeSpan.FromSeconds(9));
        }

        Assert.Equal((2, 1), (cache.GetStatistics().Hits, cache.GetStatistics().Misses));
    }

    [Theory]
    [MemberData(nameof(Setups))]
    public async Task No_count_is_lost_or_given_twice_while_the_table_grows_and_the_counter_is_taken_away(string setup)
    {
        const int PerThread = 30_000;
        using var cache = Create(setup);
        var taken = 0L;
        var counts = await Task.WhenAll(Enumerable.Range(0, 4).Select(thread => Task.Factory.StartNew(
            () => Enumerable.Range(0, PerThread).Select(i =>
            {
                cache.Increment("drained", expiration: TenSeconds);
                if (i % 50 == 0)
                {
                    cache.Set($"{thread}:{i}", i);
                    Interlocked.Add(ref taken, cache.TryRemove("drained", out var count) ? count : 0);
                }

                return cache.Increment("kept", expiration: TenSeconds);
            }).ToArray(),
            TaskCreationOptions.LongRunning)));

        Assert.Equal(Enumerable.Range(1, 4 * PerThread).Select(count => (long)count), counts.SelectMany(own => own).Order());
        Assert.Equal(4 * PerThread, taken + cache.Increment("drained", 0));
        cache.Verify();
    }

    [Theory]
    [MemberData(nameof(Setups))]
    public async Task A_set_is_never_undone_by_an_increment_of_the_value_before_it(string setup)
    {
        const long Step = 1L << 32;
        using var cache = Create(setup);
        var setting = Task.Factory.StartNew(
            () =>
            {
                for (var floor = Step; floor < 100_000 * Step; floor += Step)
                {
                    cache.Set("key", floor);
                    Assert.True(cache.TryPeek("key", out var count) && count >= floor);
                }
            },
            TaskCreationOptions.LongRunning);
        while (!setting.IsCompleted)
        {
            cache.Increment("key");
        }

        await setting;
    }

    [Fact]
    public async Task An_increment_overtakes_a_load_and_a_refresh()
    {
        using var cache = Create("refreshed");
        var source = new TaskCompletionSource<long>();
        var load = cache.GetOrCreateAsync("key", (_, _) => new(source.Task));
        cache.Increment("key", expiration: TenSeconds);
        source.SetResult(100);
        await load;
        _time.Advance(TimeSpan.FromSeconds(6));
        Assert.True(cache.Loader.TryGet("key", out _, out var refresh));

        Assert.Equal(2, cache.Increment("key"));
        Assert.False(refresh.IsCurrent);
    }

    private AdaptiveCache<string, long> Create(string setup) => new(new()
    {
        Capacity = 100_000,
        TimeProvider = _time,
        Weigher = setup == "weighed" ? (_, count) => 1 + (int)(count & 1) : null,
        RefreshAhead = setup == "refreshed" ? 0.5 : null,
        StaleOnFailure = setup == "stale" ? TimeSpan.FromMinutes(1) : null,
    });
}
