using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Selection;

public class HitDensityTests
{
    [Fact]
    public void It_learns_to_keep_old_keys_in_a_loop_and_new_ones_when_each_is_used_twice()
    {
        using var cache = Traffic.CreateCache(300, options => options.Policy = "hit-density");

        // The best possible are 0.5 in both.
        Assert.InRange(cache.Play(Traffic.Loop(600, 60)), 0.45, 0.5);
        Assert.InRange(cache.Play(Traffic.Pairs(30_000, 100)), 0.45, 0.5);
    }

    [Fact]
    public void From_a_cold_start_it_keeps_its_oldest_keys_for_the_second_lap_of_a_loop()
    {
        using var cache = Traffic.CreateCache(2000, options => options.Policy = "hit-density");

        // Short-lived keys between the loop's teach that young keys come back.
        var first = Traffic.Loop(1500, 1).Zip(Traffic.Pairs(750, distance: 20), (looped, paired) => (long[])[looped, paired])
            .SelectMany(keys => keys);
        cache.Play(first.Concat(Traffic.Pairs(1500, distance: 20, first: 2_000_000)));

        Assert.InRange(cache.Play(Traffic.Loop(1500, 1)), 0.5, 1);
    }

    [Fact]
    public void Its_first_victims_are_the_worst_of_the_whole_cache_not_of_the_oldest_part()
    {
        using var cache = CreateWeighted(11_000, key => key / 1000 == 1 ? 10 : 1);

        cache.Play(Traffic.Loop(2500, 1));

        // Fifty heavy entries make room for all the light ones.
        Assert.InRange(cache.Keys.Count(key => key / 1000 != 1), 1480, 1500);
    }

    [Fact]
    public void It_drops_keys_after_their_last_use_which_no_rule_of_recency_or_frequency_does()
    {
        // The keys that await their second use would fit, but LRU gives half its room to keys that have had it.
        var keys = Traffic.Pairs(30_000, distance: 250).ToArray();
        using var learned = Traffic.CreateCache(300, options => options.Policy = "hit-density");
        using var lru = Traffic.CreateCache(300, options => options.Policy = "lru");

        Assert.InRange(learned.Play(keys), 0.4, 0.5);
        Assert.InRange(lru.Play(keys), 0, 0.01);
    }

    [Fact]
    public void Of_equally_popular_entries_it_keeps_the_light_ones()
    {
        using var cache = CreateWeighted(1000, key => key % 2 == 0 ? 1 : 50);
        var random = new Random(1);
        cache.Play(Enumerable.Range(0, 20_000).Select(_ => random.NextInt64(400)));

        Assert.InRange(cache.Keys.Count(key => key % 2 == 0), 180, 200);
    }

    private static AdaptiveCache<long, long> CreateWeighted(long capacity, Func<long, int> weigh) =>
        new(new AdaptiveCacheOptions<long, long>
        {
            Capacity = capacity,
            Weigher = (key, _) => weigh(key),
            Adaptation = { Policy = "hit-density", Seed = 1 },
        });
}
