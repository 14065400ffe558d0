using System.Reflection;
using Orleans.AdaptiveCache.Engine;

namespace Orleans.AdaptiveCache.Core.Tests.Engine;

/// <summary>Starts the engine's counters just short of where they wrap.</summary>
public class WrapTests
{
    [Theory]
    [InlineData(0u)]
    [InlineData(uint.MaxValue - 43)]
    public void Only_hits_past_the_third_in_a_round_are_repeats_and_no_stamp_means_on_loan(uint start)
    {
        var clock = new AccessClock(skipsRepeats: true, start);
        for (var round = 0; round < 6; round++)
        {
            var stamp = clock.StampInsertion(count: 0);
            for (var hits = 0; hits < 5; hits++)
            {
                Assert.Equal(hits >= 3, AccessClock.IsRepeat(stamp, clock.RoundStart));
                stamp = clock.StampHit(stamp);
                Assert.NotEqual(AccessClock.OnLoan, stamp);
            }
        }
    }

    [Fact]
    public void An_entry_that_is_idle_for_a_whole_turn_of_the_clock_is_still_the_oldest_at_a_switch()
    {
        var engine = new CacheEngine<int, int>(new() { Capacity = 3, Adaptation = { Policy = "fifo" } });
        Array.ForEach([1, 2, 3], key => engine.Writer.Set(engine.Writes.Create(key, key, default(Expiration))));

        // Ends two hits short of a full turn, so that the idle entry's stamp would be the latest of all.
        foreach (var skipped in (uint[])[1u << 30, 1u << 30, 1u << 30, (1u << 30) - 32])
        {
            object clock = engine.Feed.AccessClock;
            typeof(AccessClock).GetProperty(nameof(AccessClock.Now)).SetValue(clock, engine.Feed.AccessClock.Now + skipped);
            engine.Feed.AccessClock = (AccessClock)clock;
            Assert.True(engine.Reader.TryGet(1, out _) && engine.Reader.TryGet(2, out _));
            engine.Inspector.Verify();
        }

        engine.Steering.Pin("lru");
        Assert.True(engine.Writer.TryTakeVictim(evict: false, out var victim));
        Assert.Equal(3, victim.Key);
    }

    [Fact]
    public void A_buffer_keeps_its_order_and_its_bound_across_the_wrap()
    {
        var buffer = new AccessBuffer();
        foreach (var name in (string[])["_added", "_taken"])
        {
            typeof(AccessBuffer).GetField(name, BindingFlags.Instance | BindingFlags.NonPublic).SetValue(buffer, uint.MaxValue - 9);
        }

        Enumerable.Range(0, 200).ToList().ForEach(slot => buffer.Add(new Access(AccessKind.Hit, slot, hash: 0)));

        Assert.True(buffer.IsFull && buffer.ShouldDrain);
        Assert.All(Enumerable.Range(0, AccessBuffer.Capacity), slot => Assert.True(buffer.TryTake(out var access) && access.Slot == slot));
        Assert.True(buffer.IsEmpty);
    }

    [Fact]
    public void An_entry_stays_readable_while_its_sequence_wraps()
    {
        var engine = new CacheEngine<int, int>(new() { Capacity = 1 });
        engine.Writer.Set(engine.Writes.Create(1, 0, default(Expiration)));
        engine.View.Table.Entries[0].State = ~EntryState.Flags | EntryState.Live;

        for (var value = 1; value < 4; value++)
        {
            engine.Writer.Set(engine.Writes.Create(1, value, default(Expiration)));
            Assert.True(engine.Reader.TryGet(1, out var read) && read == value);
        }

        Assert.InRange(engine.View.Table.Entries[0].State, 0u, 1000u);
    }
}
