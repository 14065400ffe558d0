using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Selection;

public class NeverFarBehindLruTests
{
    private const int Capacity = 2000;
    private const long FirstToken = 1_000_000;

    [Theory]
    [InlineData(10, 0)]
    [InlineData(100, 0)]
    [InlineData(10, 3 * Capacity)]
    public void Entries_that_are_written_and_read_once_later_hit_beside_ordinary_traffic(int every, int loadedInBulk)
    {
        const int Delay = Capacity / 2;
        using var cache = Traffic.CreateCache(Capacity);
        cache.Play(Traffic.Skewed(20 * Capacity, 100_000));
        SetEach(cache, -loadedInBulk, loadedInBulk);
        List<bool> hits = [];
        foreach (var (step, key) in Traffic.Skewed(40 * Capacity, 100_000, seed: 2).Index())
        {
            cache.GetOrAdd(key, key);
            if (step % every == 0)
            {
                cache.Set(FirstToken + step, 0);
                hits.Add(cache.TryGet(FirstToken + step - Delay, out _));
            }
        }

        Assert.InRange(hits.Skip(Delay / every).Average(hit => hit ? 1 : 0), 0.9, 1);
    }

    [Theory]
    [InlineData(Capacity)]
    [InlineData(20 * Capacity)]
    public void A_cache_that_is_full_of_entries_that_nobody_read_takes_in_the_next_ones(int unread)
    {
        using var cache = Traffic.CreateCache(Capacity);
        SetEach(cache, FirstToken, unread);
        SetEach(cache, 0, Capacity / 4);

        Assert.InRange(cache.Play(Traffic.Loop(Capacity / 4, 1)), 0.95, 1);
    }

    [Fact]
    public void A_young_cache_keeps_up_with_lru_where_interest_in_a_key_fades()
    {
        // Half the requests are for new keys, and the others for earlier ones: the older, the more rarely.
        var random = new Random(1);
        long[] keys =
            [.. Enumerable.Range(0, 4 * Capacity).SelectMany(key => (long[])[key, key - (long)Math.Pow(Capacity, random.NextDouble())])];
        using var adaptive = Traffic.CreateCache(Capacity);
        using var lru = Traffic.CreateCache(Capacity, options => options.Policy = "lru");

        Assert.InRange(adaptive.Play(keys), lru.Play(keys) - 0.01, 1);
    }

    [Fact]
    public void A_young_cache_hits_from_the_second_lap_of_a_loop()
    {
        using var cache = Traffic.CreateCache(Capacity);
        cache.Play(Traffic.Loop(2 * Capacity, 1));

        Assert.InRange(cache.Play(Traffic.Loop(2 * Capacity, 2)), 0.45, 0.5);
    }

    private static void SetEach(AdaptiveCache<long, long> cache, long first, int count)
    {
        for (var key = first; key < first + count; key++)
        {
            cache.Set(key, key);
        }
    }
}
