using Orleans.AdaptiveCache.Core.Tests.Support;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Core.Tests.Engine;

public class TableUpkeepTests
{
    [Fact]
    public void A_much_smaller_capacity_shrinks_the_table()
    {
        var engine = new CacheEngine<int, int>(new() { Capacity = 5000 });
        Enumerable.Range(0, 5000).ToList().ForEach(key => engine.Writer.Set(engine.Writes.Create(key, key, default(Expiration))));
        engine.Writer.Resize(100);

        Assert.Equal(100, engine.View.Table.Entries.Length);
        engine.Inspector.Verify();
    }

    [Fact]
    public void Shrinking_keeps_values_weights_deadlines_and_recency()
    {
        using var test = TestCache.WeighedByLength(100_000, "lru");
        test.Fill([.. Enumerable.Range(1000, 5000).Select(i => $"{i}")]);
        test.Cache.Set("fixed", "f", Expiration.After(TimeSpan.FromSeconds(3)));
        test.Cache.Set("sliding", "ss", new Expiration { Sliding = TimeSpan.FromSeconds(3) });
        test.Get("1000");
        test.Cache.Resize(11);

        Assert.Equal(["1000", "5999", "f", "ss"], test.Cache.Values.Order());
        Assert.True(test.Cache.TryPeekVictim(out var victim) && victim.Key == "5999");
        test.Advance(2);
        test.Get("sliding");
        test.Advance(2);
        Assert.Equal(["1000", "5999", "sliding"], test.Cache.Keys.Order());
        Assert.Equal(10, test.Cache.Weight);
        test.Cache.Verify();
    }

    [Fact]
    public void An_enumeration_that_spans_a_shrink_sees_each_survivor_once_with_its_present_value()
    {
        using var test = TestCache.Lru(5000);
        test.Fill([.. Enumerable.Range(0, 5000).Select(i => $"{i}")]);
        Array.ForEach(["0", "1", "4000", "4001"], key => test.Get(key));
        List<string> seen = [];
        foreach (var value in test.Cache.Values)
        {
            seen.Add(value);
            if (seen.Count == 2)
            {
                test.Cache.Resize(4);
                test.Cache.Set("4001", "new");
            }
        }

        Assert.Equal(["0", "1", "4000", "new"], seen);
    }

    [Fact]
    public void Writers_stop_visiting_the_buffers_of_threads_that_have_ended_but_their_reads_still_count()
    {
        var engine = new CacheEngine<int, int>(new() { Capacity = 100, Adaptation = { Policy = "lru" } });
        Set(0);
        var threads = Enumerable.Range(0, 20).Select(_ => new Thread(() => engine.Reader.TryGet(0, out _))).ToList();
        threads.ForEach(thread => thread.Start());
        threads.ForEach(thread => thread.Join());
        Assert.NotNull(engine.Buffers.FirstActive);
        Enumerable.Range(1, 50).ToList().ForEach(Set);

        Assert.Null(engine.Buffers.FirstActive);
        Assert.Equal((20, 20), (engine.Inspector.ReadTotals().Hits, engine.Buffers.SumActive().Hits));

        void Set(int key) => engine.Writer.Set(engine.Writes.Create(key, key, default(Expiration)));
    }

    [Fact]
    public void On_the_system_clock_a_time_has_passed_exactly_when_the_precise_clock_says_so()
    {
        var clock = new CacheClock(TimeProvider.System);
        var time = clock.Now + (20 * TimeSpan.TicksPerMillisecond);
        for (var before = 0L; before < time;)
        {
            before = clock.Now;
            var hasPassed = clock.HasPassed(time);
            Assert.True(hasPassed ? clock.Now >= time : before < time);
        }

        Assert.False(clock.HasPassed(clock.Now + TimeSpan.TicksPerHour));
    }

    [Theory]
    [InlineData(2, 5)]
    [InlineData(5, 2)]
    public void An_overwrite_moves_the_expiry_either_way_and_the_entry_is_freed_then(int first, int second)
    {
        using var test = new TestCache();
        test.Cache.Set("key", "old", Expiration.After(TimeSpan.FromSeconds(first)));
        test.Cache.Set("key", "new", Expiration.After(TimeSpan.FromSeconds(second)));
        test.Advance(second - 1);
        Assert.Equal("new", test.Get("key"));
        test.Advance(1);

        Assert.Equal([("key", "old", RemovalCause.Replaced), ("key", "new", RemovalCause.Expired)], test.Removals);
    }
}
