using System.Collections.Concurrent;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class RemovalCallbackTests : DurableCacheTest
{
    private readonly ConcurrentQueue<(string Value, RemovalCause Cause)> _removed = new();

    [Fact]
    public async Task Each_value_that_leaves_memory_is_reported_once_and_the_same_object_set_again_has_not_left()
    {
        await ListenAsync();
        await Cache.SetAsync("key", "first");
        await Cache.SetAsync("key", "first");
        Assert.Empty(_removed);

        await Cache.SetAsync("key", "second");
        await Cache.RemoveAsync("key");
        await Cache.SetAsync("key", "brief", Expiration.After(TimeSpan.FromSeconds(1)));
        Host.Time.Advance(TimeSpan.FromMinutes(1));
        await GetAsync("key");
        await Cache.SetAsync("key", "last");
        await Cache.DisposeAsync();

        Assert.Equal(
            [
                ("first", RemovalCause.Replaced), ("second", RemovalCause.Removed),
                ("brief", RemovalCause.Expired), ("last", RemovalCause.Cleared),
            ],
            _removed);
    }

    [Fact]
    public async Task A_set_that_never_reaches_memory_is_reported_unless_it_throws()
    {
        await ListenAsync();
        var hold = Store.Writes.HoldNext();
        var sets = Task.WhenAll(Cache.SetAsync("key", "overtaken"), Cache.SetAsync("key", "kept"));
        hold.Release();
        await sets;
        Store.Writes.IsDown = true;

        await Cache.SetAsync("other", "refused").FailsAsync(CacheStoreFailure.Unavailable);

        Assert.Equal([("overtaken", RemovalCause.Replaced)], _removed);
    }

    [Fact]
    public async Task The_callback_runs_under_no_lock_and_its_failure_is_only_logged()
    {
        await RestartAsync(options => options.OnRemoved = (key, _, _) =>
        {
            var isFree = key != "key" || Task.Run(() => Cache.RemoveAsync("other", writeBehind: true)).Wait(TimeSpan.FromSeconds(30));
            throw isFree ? new FormatException() : new TimeoutException();
        });
        await Cache.SetAsync("key", "value");

        await Cache.RemoveAsync("key");

        Assert.IsType<FormatException>(Assert.Single(Host.Logs).Exception);
    }

    [Fact]
    public async Task Under_overlapping_writes_no_value_is_lost_or_reported_twice()
    {
        await ListenAsync();
        var random = new Random(1);
        string[] values = [.. Enumerable.Range(0, 2000).Select(i => $"{i}")];

        await Task.WhenAll(values.SelectMany(value => (Task[])
        [
            Cache.SetAsync(
                $"{random.Next(8)}", value, new CacheEntryOptions { WriteBehind = random.Next(2) == 0, Tags = [$"{random.Next(4)}"] }),
            random.Next(20) switch
            {
                0 => Cache.RemoveByTagAsync($"{random.Next(4)}"),
                < 4 => Cache.RemoveAsync($"{random.Next(8)}"),
                _ => Task.CompletedTask,
            },
        ]));
        await Cache.DisposeAsync();

        Assert.Equal(values.Order(StringComparer.Ordinal), _removed.Select(removal => removal.Value).Order(StringComparer.Ordinal));
    }

    private Task ListenAsync() => RestartAsync(options =>
    {
        options.Capacity = 4;
        options.OnRemoved = (_, value, cause) => _removed.Enqueue((value, cause));
    });
}
