using Orleans.AdaptiveCache.Core.Tests.Support;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Core.Tests.Selection;

public class ObjectiveTests
{
    [Fact]
    public void For_load_time_the_cache_keeps_what_is_slow_to_load()
    {
        var missCosts = new[] { CacheObjective.Hits, CacheObjective.LoadTime }.Select(objective =>
        {
            using var cache = Traffic.CreateCache(300, options => options.Objective = objective);
            return Play(cache, Traffic.Skewed(40_000, 4000), key => key % 20 == 0 ? 400 : 1);
        }).ToArray();

        Assert.InRange(missCosts[1], 0, 0.4 * missCosts[0]);
    }

    [Fact]
    public void One_load_that_took_an_hour_does_not_keep_its_entry_for_ever()
    {
        using var cache = Traffic.CreateCache(200, options => options.Objective = CacheObjective.LoadTime);
        Play(cache, Traffic.Skewed(5000, 4000), _ => 1);
        Play(cache, [-1], _ => 3_600_000);

        Play(cache, Traffic.Skewed(1000, 4000), _ => 1);
        Assert.True(cache.Contains(-1));
        Play(cache, Traffic.Skewed(200_000, 4000), _ => 1);
        Assert.False(cache.Contains(-1));
    }

    [Fact]
    public void For_bytes_a_heavy_entry_is_worth_its_room()
    {
        var heavyKept = new[] { CacheObjective.Hits, CacheObjective.Bytes }.Select(objective =>
        {
            using var cache = new AdaptiveCache<long, long>(new AdaptiveCacheOptions<long, long>
            {
                Capacity = 2000,
                Weigher = (key, _) => key < 100 ? 20 : 1,
                Adaptation = { Objective = objective, Seed = 1 },
            });

            // Each heavy key is asked for twice as often as each light one.
            var random = new Random(1);
            cache.Play(Enumerable.Range(0, 40_000)
                .Select(_ => random.Next(11) == 0 ? random.NextInt64(100) : random.NextInt64(100, 2100)));
            return cache.Keys.Count(key => key < 100);
        }).ToArray();

        Assert.InRange(heavyKept[1], heavyKept[0] + 10, 100);
    }

    [Fact]
    public void Bytes_as_the_objective_needs_weights() => Assert.Contains(
        "needs a capacity in bytes",
        Assert.Throws<ArgumentException>(() => Traffic.CreateCache(10, options => options.Objective = CacheObjective.Bytes)).Message);

    [Fact]
    public void Shadows_add_up_the_costs_of_the_reads_that_they_would_have_hit()
    {
        using var cache = Traffic.CreateCache(2, options => options.Objective = CacheObjective.LoadTime, "lru", "mru");
        Play(cache, [1, 2, 3, 1, 3], key => 10 * key);

        // Both hit 3 at the end, and MRU has kept 1 as well.
        Assert.Equal([30_000, 40_000], cache.ReadRaceCounts().CandidateSavings);
    }

    [Theory]
    [InlineData(CacheObjective.Hits, "arc")]
    [InlineData(CacheObjective.LoadTime, "lirs")]
    public void The_bandit_follows_the_objective(CacheObjective objective, string winner)
    {
        var options = new AdaptationOptions { Candidates = { "lru", "arc", "lirs" }, Objective = objective, Seed = 1 };
        var epoch = new RaceCounts(10_000, 6000, 10_000, [6000, 4000, 7000], [], 1000) { CandidateSavings = [40_000, 60_000, 900_000] };

        Assert.Equal(winner, new PolicySelector(options, TimeProvider.System).Observe(epoch).To);
    }

    /// <returns>The milliseconds spent on misses.</returns>
    private static long Play(AdaptiveCache<long, long> cache, IEnumerable<long> keys, Func<long, long> millisecondsOf)
    {
        var spent = 0L;
        foreach (var key in keys.Where(key => !cache.TryGet(key, out _)))
        {
            spent += millisecondsOf(key);
            cache.Set(key, key, expiration: default, TimeSpan.FromMilliseconds(millisecondsOf(key)));
        }

        return spent;
    }
}
