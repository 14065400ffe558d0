using System.Globalization;
using System.Text;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class DurableCacheTests : DurableCacheTest
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    [Theory]
    [InlineData(StoreWriteMode.WriteThrough)]
    [InlineData(StoreWriteMode.WriteBehind)]
    public async Task A_restart_starts_warm_and_reads_the_store_once(StoreWriteMode mode)
    {
        await RestartAsync(mode: mode);
        await Task.WhenAll(
            Cache.SetAsync("kept", "value"), Cache.SetAsync("empty", ""), Cache.SetAsync("null", null), Cache.SetAsync("removed", "value"));
        await Cache.RemoveAsync("removed");

        await RestartAsync();

        Assert.Equal(["value", "value"], [await GetAsync("kept"), await GetAsync("kept")]);
        Assert.Single(Store.Read);
        Assert.Equal(new CacheLookup<string>("", 0), await Cache.TryGetAsync("empty"));
        Assert.Equal(new CacheLookup<string>(null, 0), await Cache.TryGetAsync("null"));
        Assert.Equal(default, await Cache.TryGetAsync("removed"));
    }

    [Fact]
    public async Task A_tag_reaches_entries_in_memory_and_those_only_in_the_store()
    {
        await Task.WhenAll(
            Cache.SetAsync("cold", "x", new CacheEntryOptions { Tags = ["tag"] }),
            Cache.SetAsync("restored", "x", new CacheEntryOptions { Tags = ["tag"] }),
            Cache.SetAsync("other", "x"));
        await RestartAsync();
        await GetAsync("restored");
        await Cache.SetAsync("twice", "1", new CacheEntryOptions { Tags = ["tag"] });
        await Cache.SetAsync("twice", "2", new CacheEntryOptions { Tags = ["tag", "second"] });

        await Cache.RemoveByTagAsync("tag");

        string[] keys = ["cold", "restored", "twice", "other"];
        Assert.Equal(0, Cache.IndexedTags);
        Assert.Equal<string[]>([null, null, null, "x"], await Task.WhenAll(keys.Select(GetAsync)));
        await RestartAsync();
        Assert.Equal<string[]>([null, null, null, "x"], await Task.WhenAll(keys.Select(GetAsync)));
    }

    [Fact]
    public async Task Evicted_entries_leave_the_tag_index_and_are_still_found()
    {
        await RestartAsync(options => options.Capacity = 4);

        await Task.WhenAll(
            Enumerable.Range(0, 100).Select(i => Cache.SetAsync($"{i}", $"{i}", new CacheEntryOptions { Tags = [$"tag-{i}"] })));

        Assert.Equal(2 * 4, Cache.IndexedTags);
        Assert.Equal(
            Enumerable.Range(0, 100).Select(i => $"{i}"), await Task.WhenAll(Enumerable.Range(0, 100).Select(i => GetAsync($"{i}"))));
    }

    [Fact]
    public async Task Clearing_one_cache_spares_another_and_a_cluster_cache_of_the_same_name()
    {
        await RestartWithAsync(
            services => services.AddDurableAdaptiveCache<string>("cache").Services.AddDurableAdaptiveCache<string>("other"));
        var other = Host.Services.GetRequiredKeyedService<DurableAdaptiveCache<string>>("other");
        await Task.WhenAll(Cache.SetAsync("key", "mine"), other.SetAsync("key", "theirs"), Host.Open().SetAsync("key", "the cluster's"));

        await Cache.ClearAsync();

        Assert.Null(await GetAsync("key"));
        Assert.Equal("the cluster's", await Host.StoredAsync("key"));
        await RestartWithAsync(services => services.AddDurableAdaptiveCache<string>("other"));
        Assert.Equal("theirs", await GetAsync("key"));
    }

    [Fact]
    public async Task A_restart_neither_lengthens_nor_shortens_a_lifetime()
    {
        await RestartAsync(options => options.Expiration = Expiration.After(10 * Second));
        await Task.WhenAll(
            Cache.SetAsync("key", "x"),
            Cache.SetAsync("never", "x", new Expiration { ExpiresAt = DateTimeOffset.MaxValue, Sliding = TimeSpan.MaxValue }));
        await Cache.SetAsync("nearly never", "x", new Expiration { TimeToLive = TimeSpan.MaxValue / 2, Sliding = TimeSpan.MaxValue / 3 });

        Host.Time.Advance((10 * Second) - TimeSpan.FromMilliseconds(1));
        await RestartAsync();
        Assert.Equal("x", await GetAsync("key"));
        Host.Time.Advance(TimeSpan.FromMilliseconds(1));

        Assert.Equal<string[]>(
            [null, "x", "x", "x"],
            [await GetAsync("key"), await GetAsync("never"), await GetAsync("nearly never"), await GetAsync("nearly never")]);
    }

    [Fact]
    public async Task Reads_from_either_tier_keep_a_sliding_entry_alive_across_restarts_until_its_limit()
    {
        await Cache.SetAsync("key", "x", new Expiration { Sliding = 5 * Second, TimeToLive = 30 * Second });
        await Cache.SetAsync("idle", "x", new Expiration { Sliding = 5 * Second });

        for (var elapsed = 3; elapsed < 30; elapsed += 3)
        {
            Host.Time.Advance(3 * Second);
            Assert.Equal("x", await GetAsync("key"));
            await (elapsed is 9 or 12 or 21 ? RestartAsync() : Task.CompletedTask);
        }

        Host.Time.Advance(3 * Second);
        Assert.Equal<string[]>([null, null], [await GetAsync("key"), await GetAsync("idle")]);
    }

    [Fact]
    public async Task A_set_that_has_already_expired_removes_the_old_value_from_both_tiers()
    {
        await Cache.SetAsync("key", "old");

        await Cache.SetAsync("key", "new", new Expiration { ExpiresAt = DateTimeOffset.MinValue });

        Assert.Null(await GetAsync("key"));
    }

    [Fact]
    public async Task Hits_go_on_while_a_write_through_waits_and_never_show_a_refused_value()
    {
        await Cache.SetAsync("key", "old");
        var hold = Store.Writes.HoldNext();
        var write = Cache.SetAsync("key", "refused");
        await hold.Reached;

        var hit = Cache.TryGetAsync("key");
        Assert.True(hit.IsCompleted);
        Assert.Equal("old", (await hit).Value);
        Store.Writes.IsDown = true;
        hold.Release();

        await write.FailsAsync(CacheStoreFailure.Unavailable);
        Assert.Equal(0, Cache.GetStatistics().Count);
        Assert.Equal("old", await GetAsync("key"));
    }

    [Theory]
    [InlineData("set", "new")]
    [InlineData("remove", null)]
    [InlineData("tag", null)]
    [InlineData("clear", null)]
    public async Task A_slow_read_does_not_bring_back_what_was_changed_meanwhile(string change, string? expected)
    {
        await Cache.SetAsync("key", "old", new CacheEntryOptions { Tags = ["tag"] });
        await RestartAsync();
        var hold = Store.Reads.HoldNext();
        var slow = GetAsync("key");
        await hold.Reached;

        await (change switch
        {
            "set" => Cache.SetAsync("key", "new"),
            "remove" => Cache.RemoveAsync("key"),
            "tag" => Cache.RemoveByTagAsync("tag"),
            _ => Cache.ClearAsync(),
        });
        var late = GetAsync("key");
        hold.Release();
        await slow;

        Assert.Equal<string[]>([expected, expected], [await late, await GetAsync("key")]);
    }

    [Fact]
    public async Task Callers_who_miss_together_ask_the_store_once()
    {
        await Cache.SetAsync("key", "value");
        await RestartAsync();
        var hold = Store.Reads.HoldNext();

        var reads = Task.WhenAll(Enumerable.Range(0, 50).Select(_ => GetAsync("key")));
        hold.Release();

        Assert.All(await reads, value => Assert.Equal("value", value));
        Assert.Equal(["key"], Assert.Single(Store.Read));
    }

    [Fact]
    public async Task A_weigher_that_throws_hangs_nobody_and_leaves_no_old_value()
    {
        await RestartAsync(options => options.Weigher = (_, value) => value == "bad" ? throw new FormatException() : 1);
        await Cache.SetAsync("key", "old");

        await Assert.ThrowsAsync<FormatException>(() => Cache.SetAsync("key", "bad"));

        Assert.Null(await GetAsync("key"));
        Assert.Contains(Host.Logs, log => log.Exception is FormatException);
        await Cache.SetAsync("key", "good");
        Assert.Equal("good", await GetAsync("key"));
    }

    [Fact]
    public async Task Values_are_JSON_by_default_and_one_that_no_longer_fits_its_type_is_reloaded()
    {
        await Cache.SetAsync("changed", "not JSON");
        await RestartWithAsync(services => services.AddDurableAdaptiveCache<Point>("cache"));
        var points = Host.Services.GetRequiredService<DurableAdaptiveCache<Point>>();

        Assert.Equal(new Point(1, 2), await points.GetOrCreateAsync("changed", (_, _) => new(new Point(1, 2))));

        Assert.Equal(["not_deserializable"], Host.Faults);
        await RestartAsync();
        Assert.Equal("""{"X":1,"Y":2}""", await GetAsync("changed"));
    }

    [Fact]
    public async Task A_serializer_of_the_users_own_replaces_JSON()
    {
        await Cache.SetAsync("key", "ff");
        await RestartWithAsync(
            services => services.AddDurableAdaptiveCache<int>("cache", options => options.Serializer = new Hexadecimal()));
        var numbers = Host.Services.GetRequiredService<DurableAdaptiveCache<int>>();

        await numbers.SetAsync("key", (await numbers.TryGetAsync("key")).Value + 1);

        await RestartAsync();
        Assert.Equal("100", await GetAsync("key"));
    }

    private sealed record Point(int X, int Y);

    private sealed class Hexadecimal : ICacheSerializer
    {
        public byte[] Serialize<T>(T value) => Encoding.UTF8.GetBytes($"{value:x}");

        public T Deserialize<T>(ReadOnlyMemory<byte> bytes) =>
            (T)(object)int.Parse(bytes.Span, NumberStyles.HexNumber, CultureInfo.InvariantCulture);
    }
}
