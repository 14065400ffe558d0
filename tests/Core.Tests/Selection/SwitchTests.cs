using Orleans.AdaptiveCache.Core.Tests.Support;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Core.Tests.Selection;

public class SwitchTests
{
    [Fact]
    public void A_warm_switch_passes_on_recency_that_the_old_policy_never_kept()
    {
        using var test = new TestCache(4, options => options.Adaptation.Policy = "fifo");
        test.Fill("a", "b", "c", "d");
        Array.ForEach(["c", "a"], key => test.Get(key));
        test.Cache.Pin("lru");
        test.Cache.Resize(1);

        Assert.Equal(["b", "d", "c"], test.Removals.Select(removal => removal.Key));
    }

    [Theory]
    [InlineData("lirs")]
    [InlineData("arc")]
    [InlineData("s3fifo")]
    [InlineData("w-tinylfu")]
    [InlineData("hit-density")]
    public void A_warm_switch_passes_on_frequency_that_the_old_policy_never_kept(string policy)
    {
        using var cache = Traffic.CreateCache(200, options => options.Policy = "lru");
        cache.Play([.. Traffic.Loop(50, 6), .. Enumerable.Range(100, 150).Select(key => (long)key)]);
        cache.Pin(policy);
        cache.Play(Enumerable.Range(1000, 100).Select(key => (long)key));

        Assert.InRange(cache.Play(Traffic.Loop(50, 1)), 0.9, 1);
    }

    [Fact]
    public void A_cold_switch_starts_empty()
    {
        using var test = new TestCache(configure: options => options.Adaptation.SwitchMode = SwitchMode.Cold);
        test.Fill("a");
        test.Cache.Pin("lru");

        Assert.Equal((0, 1), (test.Cache.Count, test.Cache.GetStatistics().Evictions));
        Assert.Equal([("a", "a", RemovalCause.Evicted)], test.Removals);
    }

    [Fact]
    public void A_warm_transfer_starts_slowly_while_the_memory_of_the_new_policy_is_untouched()
    {
        const int Entries = 20_000;
        var successor = new CountingFifo();
        using var cache = Traffic.CreateCache(2 * Entries, options => options.Policies.Add("counting", _ => successor));
        cache.Play(Traffic.Loop(Entries, 1));
        cache.Pin("counting");

        for (var writes = 1; successor.Count < Entries / 100; writes++)
        {
            var before = successor.Count;
            cache.Set(-writes, 0);
            Assert.InRange(successor.Count - before, 0, 16);
            Assert.InRange(writes, 1, Entries / 4);
        }
    }

    [Theory]
    [InlineData(SwitchMode.Warm, 512)]
    [InlineData(SwitchMode.Gradual, 8)]
    public void A_large_cache_is_transferred_in_bounded_steps_and_stays_readable(SwitchMode mode, int mostPerWrite)
    {
        const int Entries = 20_000;
        var successor = new CountingFifo();
        using var cache = Traffic.CreateCache(2 * Entries, options =>
        {
            options.SwitchMode = mode;
            options.Policies.Add("counting", _ => successor);
        });
        cache.Play(Traffic.Loop(Entries, 1));
        cache.Pin("counting");

        Assert.Equal((0, Entries), (successor.Count, cache.Keys.Count()));
        for (var writes = 1; successor.Count < cache.Count; writes++)
        {
            var before = successor.Count;
            cache.Set(-writes, 0);
            Assert.InRange(successor.Count - before, 0, mostPerWrite + 1);
            Assert.InRange(writes, 1, Entries / 4);
        }

        Assert.Equal(1, cache.Play(Traffic.Loop(Entries, 1)));
    }

    [Theory]
    [InlineData(SwitchMode.Warm)]
    [InlineData(SwitchMode.Gradual)]
    public void Switches_may_overtake_each_other_amid_traffic(SwitchMode mode)
    {
        using var cache = Traffic.CreateCache(6000, options => options.SwitchMode = mode);
        var random = new Random(1);
        cache.Play(Traffic.Loop(7000, 1));
        foreach (var policy in new AdaptationOptions().ResolveCandidates().SelectMany(policy => (string[])[policy, "sieve"]))
        {
            cache.Pin(policy);
            for (var round = random.Next(1, 5); round > 0; round--)
            {
                cache.Play(Traffic.Skewed(40, 50_000, random.Next()));
                cache.Remove(random.Next(7000));
                cache.Verify();
            }
        }

        cache.Play(Traffic.Pairs(10_000, 1));
        cache.Verify();
        Assert.Equal(("sieve", 6000), (cache.ActivePolicy, cache.Count));
    }

    private sealed class CountingFifo : IEvictionPolicy
    {
        private readonly List<int> _slots = [];

        public int Count => _slots.Count;

        public void Add(PolicyEntry entry) => _slots.Add(entry.Slot);

        public void Touch(int slot)
        {
        }

        public int SelectVictim() => _slots[0];

        public void Remove(int slot) => _slots.Remove(slot);
    }
}
