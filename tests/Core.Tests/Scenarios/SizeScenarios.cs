using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Scenarios;

public class SizeScenarios
{
    [Theory]
    [InlineData("adaptive", 1)]
    [InlineData("adaptive", 300)]
    [InlineData("hit-density", 300)]
    [InlineData("w-tinylfu", 300)]
    public void A_full_cache_takes_in_a_key_that_keeps_being_asked_for_however_heavy(string policy, int weight)
    {
        using var test = TestCache.WeighedByLength(1000, policy);
        for (var i = 0; i < 5000; i++)
        {
            test.Cache.GetOrAdd($"old {i % 1000}", "x");
        }

        var hits = Enumerable.Range(0, 400).Select(round =>
        {
            var isHit = test.Cache.Contains("new");
            test.Cache.GetOrAdd("new", new string('x', weight));
            test.Cache.GetOrAdd($"passing {round}", "x");
            return isHit;
        }).ToList();

        Assert.All(hits.TakeLast(100), Assert.True);
    }

    [Fact]
    public void A_value_heavier_than_the_capacity_removes_only_its_own_keys_old_value_and_says_so()
    {
        using var test = TestCache.WeighedByLength(10);
        test.Fill("a", "b");
        var heavy = new string('x', 11);

        Assert.Equal(new SetResult(Stored: false, Evicted: 0), test.Cache.Set("a", heavy));
        Assert.False(test.Cache.TryAdd("c", heavy));
        Assert.Equal(heavy, test.Cache.GetOrCreate("c", _ => heavy));
        Assert.Equal(["b"], test.Cache.Keys);
        Assert.Equal([("a", "a", RemovalCause.Replaced), ("c", heavy, RemovalCause.Evicted)], test.Removals);
    }

    [Fact]
    public void With_a_constant_hash_every_key_still_returns_its_own_value()
    {
        using var test = new TestCache(50, options => options.Comparer = EqualityComparer<string>.Create(string.Equals, _ => 7));
        var random = new Random(1);
        foreach (var key in Enumerable.Range(0, 3000).Select(_ => $"{random.Next(80)}"))
        {
            Assert.Equal(key, test.Cache.GetOrAdd(key, key));
        }

        Assert.Equal(50, test.Cache.Keys.Count(key => test.Get(key) == key));
        test.Cache.Verify();
    }

    [Fact]
    public void A_callback_may_read_write_and_throw_and_runs_under_no_lock()
    {
        AdaptiveCache<string, string> cache = null;
        List<bool> otherThreadCouldWrite = [];
        using var test = new TestCache(2, options =>
        {
            options.Adaptation.Policy = "lru";
            options.OnRemoved = (key, _, _) =>
            {
                var other = new Thread(() => cache.Remove("absent"));
                other.Start();
                otherThreadCouldWrite.Add(other.Join(TimeSpan.FromMinutes(1)));
                if (key == "a" && !cache.Contains(key))
                {
                    cache.Set("from callback", "");
                }

                throw new InvalidOperationException();
            };
        });
        cache = test.Cache;
        test.Fill("a", "b", "c");

        Assert.Equal(["c", "from callback"], cache.Keys.Order());
        cache.Verify();
        cache.Clear();
        Assert.Equal([true, true, true, true], otherThreadCouldWrite);
    }
}
