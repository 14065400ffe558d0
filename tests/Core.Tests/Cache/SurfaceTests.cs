using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Cache;

public class SurfaceTests
{
    [Fact]
    public void A_capacity_is_the_only_setting_needed_and_every_entry_up_to_it_is_kept()
    {
        using var cache = new AdaptiveCache<string, int>(10_000);
        var evicted = Enumerable.Range(0, 10_000).Sum(i => cache.Set($"key {i}", i).Evicted);

        Assert.Equal((0, 10_000), (evicted, cache.Count));
        Assert.All(Enumerable.Range(0, 10_000), i => Assert.True(cache.TryGet($"key {i}", out var value) && value == i));
        Assert.Equal(new SetResult(Stored: true, Evicted: 1), cache.Set("one more", 0));
    }

    [Fact]
    public void Each_way_of_leaving_is_reported_once_with_its_cause()
    {
        using var test = TestCache.Lru(2);
        test.Fill("a", "b", "c");
        test.Cache.Set("b", "b2");
        Assert.True(test.Cache.TryRemove("c", out var removed));
        test.Cache.Set("d", "d", Expiration.After(TimeSpan.FromSeconds(1)));
        test.Advance(3);
        test.Cache.Clear();

        Assert.Equal("c", removed);
        Assert.Equal(
            [
                ("a", "a", RemovalCause.Evicted), ("b", "b", RemovalCause.Replaced), ("c", "c", RemovalCause.Removed),
                ("d", "d", RemovalCause.Expired), ("b", "b2", RemovalCause.Cleared),
            ],
            test.Removals);
        Assert.False(test.Cache.Remove("c"));
    }

    [Fact]
    public void Looking_without_reading_changes_neither_policy_nor_statistics()
    {
        using var test = TestCache.Lru(2);
        test.Fill("a", "b");

        Assert.True(test.Cache.Contains("a") && test.Cache.TryPeek("a", out _));
        Assert.True(!test.Cache.TryAdd("a", "other") && !test.Cache.Contains("z"));
        Assert.Equal(["a", "b"], test.Cache.Keys.Order());
        Assert.Equal(["a", "b"], test.Cache.Values.Order());
        test.Fill("c");
        Assert.False(test.Cache.Contains("a"));
        Assert.Equal((0, 0), (test.Cache.GetStatistics().Hits, test.Cache.GetStatistics().Misses));
    }

    [Fact]
    public void Adding_leaves_an_existing_value_alone()
    {
        using var test = new TestCache();

        Assert.True(test.Cache.TryAdd("a", "first"));
        Assert.Equal("first", test.Cache.GetOrAdd("a", "second"));
        Assert.Equal("third", test.Cache.GetOrAdd("b", "third"));
        Assert.Equal("third", test.Get("b"));
        Assert.Empty(test.Removals);
    }

    [Fact]
    public void The_next_victim_can_be_seen_and_evicted()
    {
        using var test = TestCache.Lru(3);
        Assert.False(test.Cache.TryPeekVictim(out _));
        test.Fill("a", "b", "c");
        test.Get("a");

        Assert.True(test.Cache.TryPeekVictim(out var seen));
        Assert.Equal(3, test.Cache.Count);
        Assert.True(test.Cache.TryRemoveVictim(out var evicted));
        Assert.Equal(("b", "b"), (seen.Key, evicted.Key));
        Assert.Equal([("b", "b", RemovalCause.Evicted)], test.Removals);
    }

    [Fact]
    public void Resizing_evicts_the_excess_and_says_how_many()
    {
        using var test = TestCache.Lru(4);
        test.Fill("a", "b", "c", "d");

        Assert.Equal(3, test.Cache.Resize(1));
        Assert.Equal(["d"], test.Cache.Keys);
        Assert.Equal(0, test.Cache.Resize(40));
        test.Fill([.. Enumerable.Range(0, 39).Select(i => $"{i}")]);
        Assert.Equal((40, 40), (test.Cache.Count, test.Cache.Capacity));
        Assert.Throws<ArgumentOutOfRangeException>(() => test.Cache.Resize(0));
    }

    [Fact]
    public void Statistics_count_reads_and_evictions_until_they_are_reset()
    {
        using var test = TestCache.Lru(1);
        test.Fill("a", "b");
        Array.ForEach(["a", "b", "b", "b"], key => test.Get(key));

        Assert.Equal(
            new CacheStatistics { Hits = 3, Misses = 1, Evictions = 1, Count = 1, Weight = 1, Capacity = 1 }, test.Cache.GetStatistics());
        Assert.Equal(0.75, test.Cache.GetStatistics().HitRate);
        test.Cache.ResetStatistics();
        test.Get("a");
        Assert.Equal(new CacheStatistics { Misses = 1, Count = 1, Weight = 1, Capacity = 1 }, test.Cache.GetStatistics());
    }

    [Theory]
    [InlineData(CacheObjective.LoadTime, 11)]
    [InlineData(CacheObjective.Hits, 0)]
    public void Each_hit_saves_the_cost_that_was_last_stated_if_the_objective_is_load_time(CacheObjective objective, int seconds)
    {
        using var test = new TestCache(configure: options => options.Adaptation.Objective = objective);
        test.Cache.Set("a", "first", default, TimeSpan.FromSeconds(1));
        Array.ForEach(["a", "a", "a", "a", "a"], key => test.Get(key));
        test.Cache.Set("a", "second", default, TimeSpan.FromSeconds(3));
        test.Get("a");
        test.Cache.Set("a", "third");
        test.Get("a");

        Assert.Equal(TimeSpan.FromSeconds(seconds), test.Cache.GetStatistics().LoadTimeSaved);
        test.Cache.ResetStatistics();
        Assert.Equal(TimeSpan.Zero, test.Cache.GetStatistics().LoadTimeSaved);
        Assert.Throws<ArgumentOutOfRangeException>("cost", () => test.Cache.Set("a", "", default, TimeSpan.FromTicks(-1)));
    }

    [Fact]
    public void A_growing_value_evicts_others_but_never_itself()
    {
        using var test = TestCache.WeighedByLength(6, "fifo");
        test.Fill("aa", "bb", "cc");

        Assert.Equal(new SetResult(Stored: true, Evicted: 1), test.Cache.Set("aa", "aaaa"));
        Assert.Equal(["aa", "cc"], test.Cache.Keys.Order());
        Assert.Equal(6, test.Cache.Weight);
        test.Cache.Verify();
    }

    [Fact]
    public void A_weight_of_zero_counts_as_one_and_a_negative_one_loses_nothing()
    {
        using var test = new TestCache(10, options => options.Weigher = (_, value) => value == "bad" ? -1 : 0);
        test.Fill("a");

        Assert.Contains("-1", Assert.Throws<InvalidOperationException>(() => test.Cache.Set("a", "bad")).Message);
        Assert.Equal(("a", 1), (test.Get("a"), test.Cache.Weight));
    }

    [Theory]
    [InlineData(false, "key")]
    [InlineData(true, "KEY")]
    public void String_keys_can_be_looked_up_by_span(bool ignoreCase, string lookup)
    {
        using var test = new TestCache(configure: options => options.Comparer = ignoreCase ? StringComparer.OrdinalIgnoreCase : null);
        test.Cache.Set("key", "value");

        Assert.True(test.Cache.TryGet($"/{lookup}/".AsSpan(1, 3), out var value));
        Assert.False(test.Cache.TryGet("other".AsSpan(), out _));
        Assert.Equal(("value", 1, 1), (value, test.Cache.GetStatistics().Hits, test.Cache.GetStatistics().Misses));
    }

    [Fact]
    public void Hits_allocate_nothing()
    {
        using var cache = new AdaptiveCache<string, int>(500);
        var keys = Enumerable.Range(0, 500).Select(i => $"key {i}").ToArray();
        Array.ForEach(keys, key => cache.Set(key, 1));
        ReadAll();

        var before = GC.GetAllocatedBytesForCurrentThread();
        var sum = ReadAll();
        Assert.Equal((0, 300 * 4 * 500), (GC.GetAllocatedBytesForCurrentThread() - before, sum));

        int ReadAll()
        {
            var sum = 0;
            for (var i = 0; i < 300 * keys.Length; i++)
            {
                var key = keys[i % keys.Length];
                sum += (cache.TryGet(key, out var value) ? value : 0) + (cache.TryGet(key.AsSpan(), out value) ? value : 0);
                sum += cache.GetOrCreate(key, 0, static (_, state) => state);
                var pending = cache.GetOrCreateAsync(key, 0, static (_, state, _) => new(state));
                sum += pending.IsCompletedSuccessfully ? pending.Result : 0;
            }

            return sum;
        }
    }

    [Fact]
    public void The_largest_capacity_works_and_a_null_key_is_refused()
    {
        using var test = new TestCache(long.MaxValue);
        test.Fill("a", "b");
        test.Cache.Pin("arc");

        Assert.Equal("a", test.Get("a"));
        Assert.Throws<ArgumentNullException>("key", () => test.Get(null));
        Assert.Throws<ArgumentNullException>("key", () => test.Cache.Set(null, ""));
        test.Cache.Verify();
    }

    [Fact]
    public async Task Disposal_clears_the_cache_cancels_its_loaders_and_refuses_writes()
    {
        using var test = new TestCache();
        test.Fill("a");
        var load = test.Cache.GetOrCreateAsync("b", async (_, token) => await new TaskCompletionSource<string>().Task.WaitAsync(token));
        test.Cache.Dispose();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(load.AsTask);
        Assert.Equal([("a", "a", RemovalCause.Cleared)], test.Removals);
        Assert.Throws<ObjectDisposedException>(() => test.Cache.Set("a", "a"));
    }

    [Fact]
    public void A_cache_that_nobody_disposes_is_collected_despite_its_timer_and_metrics()
    {
        var value = Abandon();
        GC.Collect();

        Assert.False(value.IsAlive);

        [System.Runtime.CompilerServices.MethodImpl(System.Runtime.CompilerServices.MethodImplOptions.NoInlining)]
        static WeakReference Abandon()
        {
            var value = new object();
            new AdaptiveCache<int, object>(10).Set(1, value, Expiration.After(TimeSpan.FromDays(1)));
            return new WeakReference(value);
        }
    }

    [Theory]
    [InlineData("Capacity")]
    [InlineData("ExpirationJitter")]
    [InlineData("RefreshAhead")]
    [InlineData("StaleOnFailure")]
    [InlineData("SampleSize")]
    [InlineData("Candidates")]
    [InlineData("SwitchMode")]
    public void A_bad_setting_is_named(string setting)
    {
        var exception = Assert.ThrowsAny<ArgumentException>(() => new TestCache(configure: setting switch
        {
            "Capacity" => options => options.Capacity = 0,
            "ExpirationJitter" => options => options.ExpirationJitter = double.NaN,
            "RefreshAhead" => options => options.RefreshAhead = 1,
            "StaleOnFailure" => options => options.StaleOnFailure = TimeSpan.Zero,
            "SampleSize" => options => options.Adaptation.SampleSize = 1,
            "Candidates" => options => Array.ForEach(["lru", "LRU"], options.Adaptation.Candidates.Add),
            _ => options => options.Adaptation.SwitchMode = (SwitchMode)9,
        }));

        Assert.Contains(setting, exception.Message);
    }
}
