using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Selection;

public class ShadowTests
{
    [Fact]
    public void An_unsampled_shadow_misses_exactly_as_often_as_a_real_cache_with_its_policy()
    {
        // No key is hit three times in a row, so no hit goes unrecorded.
        long[] keys = [.. Traffic.Pairs(3000, 30), .. Traffic.Loop(150, 20), .. Traffic.Pairs(3000, 70, first: 5000)];
        string[] candidates = ["fifo", "lirs", "arc", "lru"];
        using var cache = Traffic.CreateCache(100, options => options.ObserveOnly = true, candidates);
        cache.Play(keys);

        Assert.Equal(keys.Length, cache.ReadRaceCounts().SampledRequests);
        Assert.All(candidates, (policy, i) =>
        {
            using var real = Traffic.CreateCache(100, options => options.Policy = policy);
            real.Play(keys);
            Assert.Equal(real.GetStatistics().Misses, cache.ReadRaceCounts().CandidateMisses[i]);
        });
    }

    [Fact]
    public void Epochs_that_are_played_beside_other_threads_writes_lose_no_event()
    {
        const int Threads = 4, KeysPerThread = 20_000;
        using var cache = Traffic.CreateCache(128, options => options.ObserveOnly = true);

        var threads = Enumerable.Range(0, Threads)
            .Select(thread => new Thread(() => cache.Play(Traffic.Loop(KeysPerThread, 1).Select(key => key + (thread * KeysPerThread)))))
            .ToList();
        threads.ForEach(thread => thread.Start());
        threads.ForEach(thread => thread.Join());

        var counts = cache.ReadRaceCounts();
        Assert.All([counts.SampledRequests, .. counts.CandidateMisses], count => Assert.Equal(Threads * KeysPerThread, count));
        cache.Verify();
    }

    [Fact]
    public void A_seeded_cache_whose_epochs_are_played_on_the_thread_pool_repeats_itself_exactly()
    {
        long[] keys = [.. Traffic.Loop(1500, 10), .. Traffic.Pairs(20_000, 200), .. Traffic.Loop(1500, 20)];

        var runs = Enumerable.Range(0, 4).Select(_ =>
        {
            using var cache = Traffic.CreateCache(1000, options => options.SampleSize = 100, "lru", "lirs");
            var hitRate = cache.Play(keys);
            var switches = cache.GetAdaptation().RecentSwitches.Select(change => (change.Requests, change.To));
            return (HitRate: hitRate, Switches: string.Join(' ', switches));
        }).ToList();

        Assert.NotEmpty(Assert.Single(runs.Distinct()).Switches);
    }

    [Fact]
    public void Keys_that_are_never_set_do_not_fill_the_shadows()
    {
        using var cache = Traffic.CreateCache(10, null, "lru");
        cache.Set(1, 1);
        Assert.DoesNotContain(Enumerable.Range(2, 100), key => cache.TryGet(key, out _));
        cache.TryGet(1, out _);

        Assert.Equal([100], cache.ReadRaceCounts().CandidateMisses);
    }

    [Fact]
    public void Reads_that_miss_and_that_no_set_follows_keep_a_key_in_the_shadows_that_hold_it()
    {
        using var cache = Traffic.CreateCache(10, null, "lru");
        cache.Set(-1, -1);
        cache.TryRemoveVictim(out _);
        for (var key = 0; key < 100; key++)
        {
            cache.Set(key, key);
            Assert.False(cache.TryGet(-1, out _));
        }

        Assert.Equal([0], cache.ReadRaceCounts().CandidateMisses);
    }

    [Fact]
    public void The_shadows_of_a_small_cache_rest_while_the_winner_is_clear_and_wake_when_the_traffic_changes()
    {
        using var cache = Traffic.CreateCache(200, null, "lirs", "lru");
        cache.Play(Traffic.Loop(300, 200));
        var sampled = cache.ReadRaceCounts().SampledRequests;
        cache.Play(Traffic.Loop(300, 200));
        Assert.InRange(cache.ReadRaceCounts().SampledRequests - sampled, 0, 300 * 200 / 10);

        cache.Play(Traffic.Pairs(4000, distance: 40));

        Assert.Equal("lru", cache.ActivePolicy);
    }

    [Fact]
    public void A_miss_on_one_thread_reaches_the_shadows_before_the_set_on_another()
    {
        using var cache = Traffic.CreateCache(2000, options => options.SampleSize = 16_000, "lru");
        cache.Play(Traffic.Loop(2000, 1));
        var other = new Thread(() => cache.TryGet(-1, out _));
        other.Start();
        other.Join();
        cache.Set(-1, -1);

        Assert.Equal([2001], cache.ReadRaceCounts().CandidateMisses);
    }

    [Theory]
    [InlineData("nothing", 0)]
    [InlineData("remove", 1)]
    [InlineData("clear", 1)]
    [InlineData("expire", 1)]
    [InlineData("resize", 1)]
    public void A_shadow_loses_a_key_that_only_it_held_whenever_a_real_cache_would(string cause, int misses)
    {
        using var test = new TestCache(2, options => options.Adaptation.Candidates.Add("lru"));
        test.Cache.Pin("mru");
        test.Fill("older");
        test.Cache.Set("key", "", Expiration.After(TimeSpan.FromSeconds(5)));
        test.Fill("newer");
        Action lose = cause switch
        {
            "remove" => () => test.Cache.Remove("key"),
            "clear" => test.Cache.Clear,
            "expire" => () => test.Advance(5),
            "resize" => () => test.Cache.Resize(1),
            _ => test.Cache.ResetStatistics,
        };
        lose();

        Assert.Null(test.Get("key"));
        Assert.Equal([misses], test.Cache.ReadRaceCounts().CandidateMisses);
    }

    [Fact]
    public void The_sample_keeps_its_size_when_the_entries_weights_change()
    {
        var options = new AdaptiveCacheOptions<long, long> { Capacity = 200_000, Weigher = (key, _) => key < 1000 ? 2000 : 10 };
        using var cache = new AdaptiveCache<long, long>(options);
        cache.Pin("lru");
        cache.Play(Traffic.Loop(1000, 1));
        Assert.Equal(100, cache.ReadRaceCounts().SampledEntries);
        cache.Play(Traffic.Pairs(30_000, 1));

        Assert.InRange(cache.ReadRaceCounts().SampledEntries, 1024 / 1.5, 1024 * 1.5);
        cache.Verify();
    }
}
