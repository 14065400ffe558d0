using System.Collections.Concurrent;
using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Core.Tests.Engine;

/// <summary>Insertions without the table's lock. The tests lend slots themselves, as contention cannot be had on demand.</summary>
public class LoanTests
{
    private const int Capacity = 16_384;

    private readonly FakeTimeProvider _time = new();
    private readonly ConcurrentQueue<(int Key, RemovalCause Cause)> _removals = [];

    public static TheoryData<string> Policies => [.. new PolicyCatalog().Names, "adaptive"];

    [Theory]
    [MemberData(nameof(Policies))]
    public void Each_insertion_into_a_lent_slot_evicts_one_entry_and_the_policy_stays_in_step(string policy)
    {
        var engine = CreateFull(policy);
        Borrow(engine);
        for (var key = Capacity; key < Capacity + 500; key++)
        {
            Assert.Equal(new SetResult(Stored: true, Evicted: 1), Set(engine, key));
            Assert.True(engine.Reader.TryGet(key, out var value) && value == key);
            Assert.False(engine.Reader.TryPeek(_removals.Last().Key, out _, out _));
        }

        Assert.Equal(500, engine.Buffers.Sum().Evictions);
        Assert.Equal((500, 500, Capacity), (engine.Inspector.ReadTotals().Evictions, _removals.Count, engine.View.Table.Count));
        engine.Inspector.Verify();
    }

    [Fact]
    public void An_entry_in_a_lent_slot_can_be_removed_and_then_there_is_room()
    {
        var engine = CreateFull("lru");
        Borrow(engine);
        Set(engine, -1);

        Assert.True(engine.Writer.TryRemove(-1, out _));
        Assert.Equal(new SetResult(Stored: true, Evicted: 0), Set(engine, -2));
        engine.Inspector.Verify();
    }

    [Fact]
    public void An_entry_in_a_lent_slot_is_freed_on_time_though_its_thread_does_nothing_more()
    {
        var engine = CreateFull("lru", Expiration.After(TimeSpan.FromDays(1)));
        Borrow(engine);
        Set(engine, -1, Expiration.After(TimeSpan.FromSeconds(1)));
        Assert.Equal(1, engine.Buffers.Sum().Evictions);
        _time.Advance(TimeSpan.FromSeconds(1));

        Assert.Equal((-1, RemovalCause.Expired), _removals.Last());
        engine.Inspector.Verify();
    }

    [Fact]
    public void The_loan_of_a_thread_that_has_ended_is_recalled_after_a_while()
    {
        var engine = CreateFull("lru");
        var thread = new Thread(() => Borrow(engine));
        thread.Start();
        thread.Join();
        Enumerable.Range(Capacity, 1000).ToList().ForEach(key => Set(engine, key));
        Assert.True(engine.Feed.Lender.IsLending);
        Enumerable.Range(2 * Capacity, 8000).ToList().ForEach(key => Set(engine, key));

        Assert.False(engine.Feed.Lender.IsLending);
        engine.Inspector.Verify();
    }

    [Theory]
    [InlineData(null, "adaptive", true)]
    [InlineData(1, "adaptive", false)]
    [InlineData(null, "lru", false)]
    public void A_lone_writer_borrows_unless_its_run_must_be_exact(int? seed, string policy, bool borrows)
    {
        var engine = new CacheEngine<int, int>(new() { Capacity = 2 * Capacity, Adaptation = { Policy = policy, Seed = seed } });
        Enumerable.Range(0, (2 * Capacity) + 6000).ToList().ForEach(key => Set(engine, key));

        Assert.Equal(borrows, engine.Buffers.Sum().Evictions > 0);
        engine.Inspector.Verify();
    }

    [Fact]
    public void Only_writers_that_keep_waiting_for_each_other_are_contended_and_a_recall_is_followed_by_a_rest()
    {
        var rules = new LendingRules(lendsToLoneWriters: false);
        AccessBuffer[] threads = [new(), new()];

        Assert.Equal(0, CountOffers(50_000, i => (threads[0], true)));
        Assert.Equal(0, CountOffers(50_000, i => (threads[i % 2], i % 5000 == 0)));
        Assert.InRange(CountOffers(100, i => (threads[i % 2], true)), 80, 100);
        rules.OnLendingEnded(slotsRecalled: 10);
        Assert.InRange(CountOffers(2000, i => (threads[i % 2], true)), 700, 730);

        int CountOffers(int evictions, Func<int, (AccessBuffer Thread, bool HasWaited)> describe) => Enumerable.Range(0, evictions)
            .Select(describe)
            .Count(eviction => rules.OnEviction(eviction.Thread, eviction.HasWaited, followsMiss: true, entries: 1 << 20));
    }

    [Fact]
    public void A_set_into_a_lent_slot_overtakes_a_load()
    {
        var engine = CreateFull("lru");
        var observer = new Observer();
        engine.Writer.Observer = observer;
        Borrow(engine);
        Set(engine, -1);

        Assert.Equal(1, engine.Buffers.Sum().Evictions);
        Assert.Equal(["written -1", "left 0"], observer.Calls);
    }

    [Theory]
    [InlineData("adaptive", false)]
    [InlineData("lru", true)]
    public async Task Racing_borrowers_and_other_writers_lose_no_value_and_report_each_once(string policy, bool expires)
    {
        var expiration = expires ? Expiration.After(TimeSpan.FromDays(1)) : default;
        var engine = CreateFull(policy, expiration);
        var stored = (long)Capacity;
        await Task.WhenAll(
            Enumerable.Range(0, 3).Select(thread => Task.Factory.StartNew(() => Work(thread), TaskCreationOptions.LongRunning)));

        Assert.True(engine.Buffers.Sum().Evictions > 10_000);
        engine.Inspector.Verify();
        Assert.Equal(stored, _removals.Count + engine.View.Table.Count);
        Assert.Equal(_removals.Count(removal => removal.Cause == RemovalCause.Evicted), engine.Inspector.ReadTotals().Evictions);

        void Work(int thread)
        {
            var random = new Random(thread);
            for (var i = 0; i < 60_000; i++)
            {
                // The threads go through the same keys at about the same time, so they meet in the same chains.
                var key = i + random.Next(64);
                if (i % 1000 == 0)
                {
                    Borrow(engine);
                }
                else if (i % 20_000 == 1)
                {
                    engine.Writer.TryRemove(key, out _);
                }
                else if (engine.Reader.TryGet(key, out var value) && i % 8 != 0)
                {
                    Assert.Equal(key, value);
                }
                else if (Set(engine, key, expiration).Stored)
                {
                    Interlocked.Increment(ref stored);
                }
            }
        }
    }

    private static SetResult Set(CacheEngine<int, int> engine, int key, Expiration expiration = default)
    {
        // Without contention, only a set that follows its miss borrows.
        engine.Reader.TryGet(key, out _);
        return engine.Writer.Set(engine.Writes.Create(key, key, expiration));
    }

    private static void Borrow(CacheEngine<int, int> engine)
    {
        using var turn = engine.Gate.Enter();
        engine.Feed.CatchUp();
        engine.Feed.Lender.Lend(engine.Buffers.Current);
    }

    private CacheEngine<int, int> CreateFull(string policy, Expiration expiration = default)
    {
        var engine = new CacheEngine<int, int>(new()
        {
            Capacity = Capacity,
            TimeProvider = _time,
            OnRemoved = (key, _, cause) => _removals.Enqueue((key, cause)),
            Adaptation = { Policy = policy, Seed = 1 },
        });
        Enumerable.Range(0, Capacity).ToList().ForEach(key => Set(engine, key, expiration));
        return engine;
    }

    private sealed class Observer : IWriteObserver<int>
    {
        public List<string> Calls { get; } = [];

        public void OnWritten(int key) => Calls.Add($"written {key}");

        public void OnLeft(int key) => Calls.Add($"left {key}");

        public void OnCleared() => Calls.Add("cleared");
    }
}
