namespace Orleans.AdaptiveCache.Core.Tests.Selection;

/// <summary>The traffic turns from light entries to heavy ones. An entry's value is its weight.</summary>
public class TurnTests
{
    private const int Light = 200;
    private const int Heavy = 10_000;
    private const int Capacity = 1500 * Heavy;
    private const int LightKeys = Capacity / Light;
    private const long FirstHeavy = 1_000_000;

    public enum Use
    {
        Set,
        SetThenRead,
        MissThenSet,
    }

    [Theory]
    [InlineData(Use.Set)]
    [InlineData(Use.SetThenRead)]
    [InlineData(Use.MissThenSet)]
    public void Light_entries_that_nobody_uses_make_way_for_heavy_ones_and_the_reverse(Use use)
    {
        using var cache = Create();
        Overflow(cache, use, first: 0, Light);

        Overflow(cache, use, FirstHeavy, Heavy);
        Assert.InRange(ShareOf(cache, Heavy), 0.97, 1);

        Overflow(cache, use, 2 * FirstHeavy, Light);
        Assert.InRange(ShareOf(cache, Light), 0.97, 1);
    }

    [Fact]
    public void The_same_keys_hit_once_their_values_have_grown()
    {
        const int Grown = Capacity / Heavy / 2;
        using var cache = Create();
        Overflow(cache, Use.MissThenSet, first: 0, Light);
        long[] keys = [.. cache.Keys.Take(Grown)];

        Array.ForEach(keys, key => cache.Set(key, Heavy));

        Assert.InRange(keys.Count(key => cache.TryGet(key, out _)), 0.85 * Grown, Grown);
    }

    [Fact]
    public void A_new_working_set_of_heavy_entries_hits_almost_as_soon_as_under_lru()
    {
        Assert.InRange(Measure("adaptive"), Measure("lru") - 0.03, 1);

        static double Measure(string policy)
        {
            using var cache = Create(policy);
            var random = new Random(1);
            PlayLight(cache, random);
            return Enumerable.Range(0, 10_000).Average(_ => Load(cache, FirstHeavy + random.Next(1000), Heavy) ? 1 : 0);
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_scan_of_heavy_entries_displaces_few_light_ones_that_were_in_use(bool isStillInUse)
    {
        using var cache = Create();
        var random = new Random(1);
        PlayLight(cache, random);
        for (var step = 0; step < 3 * Capacity / Heavy; step++)
        {
            Load(cache, FirstHeavy + step, Heavy);
            if (isStillInUse)
            {
                Load(cache, random.Next(LightKeys), Light);
            }
        }

        Assert.InRange(ShareOf(cache, Light), 0.9, 1);
    }

    private static AdaptiveCache<long, int> Create(string policy = "adaptive") =>
        new(new AdaptiveCacheOptions<long, int>
        {
            Capacity = Capacity,
            Weigher = (_, weight) => weight,
            Adaptation = { Seed = 1, Policy = policy },
        });

    private static double ShareOf(AdaptiveCache<long, int> cache, int weight) =>
        (double)cache.Keys.Count(key => cache.TryPeek(key, out var value) && value == weight) * weight / Capacity;

    private static void Overflow(AdaptiveCache<long, int> cache, Use use, long first, int weight)
    {
        for (var key = first; key < first + (1.3 * Capacity / weight); key++)
        {
            if (use == Use.MissThenSet)
            {
                cache.TryGet(key, out _);
            }

            cache.Set(key, weight);
            if (use == Use.SetThenRead)
            {
                cache.TryGet(key, out _);
            }
        }
    }

    private static void PlayLight(AdaptiveCache<long, int> cache, Random random)
    {
        for (var step = 0; step < 4 * LightKeys; step++)
        {
            Load(cache, random.Next(LightKeys), Light);
        }
    }

    private static bool Load(AdaptiveCache<long, int> cache, long key, int weight)
    {
        var isHit = cache.TryGet(key, out _);
        if (!isHit)
        {
            cache.Set(key, weight);
        }

        return isHit;
    }
}
