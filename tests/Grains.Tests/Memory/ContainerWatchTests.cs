using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache.Budgeting;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class ContainerWatchTests
{
    private const long Mebibyte = 1 << 20;
    private const long Container = 768 * Mebibyte;

    private readonly FakeTimeProvider _time = new();
    private readonly MemoryLedger _ledger = new(0);
    private readonly ContainerWatch _watch;
    private long _live = 120 * Mebibyte;
    private long _garbage;
    private long _entries;
    private int _collections;

    public ContainerWatchTests() => _watch = new ContainerWatch(Container, () => Resident, () => _entries, Collect, _time);

    private long Resident => _ledger.Used + _live + _garbage;

    [Fact]
    public void Entries_get_what_the_process_leaves_of_the_container()
    {
        Run(steps: 1000, garbagePerStep: 0);

        Assert.InRange(Resident, 0.88 * Container, 0.95 * Container);
        Assert.Equal(0, _collections);
    }

    [Fact]
    public void Garbage_is_collected_before_it_fills_the_container_and_costs_few_entries()
    {
        Run(steps: 5000, garbagePerStep: Mebibyte / 2);

        Assert.InRange(_collections, 1, 100);
        Assert.InRange(_ledger.Used, 0.6 * Container, Container);
    }

    [Fact]
    public void Entries_make_way_for_memory_that_stays_in_use_and_come_back_when_it_is_freed()
    {
        Run(steps: 1000, garbagePerStep: 0);
        var full = _ledger.Used;
        for (var step = 0; step < 100; step++)
        {
            _live += Mebibyte;
            Run(steps: 1, garbagePerStep: 0);
        }

        Assert.InRange(_ledger.Used, 0, full - (80 * Mebibyte));

        _live -= 100 * Mebibyte;
        _garbage += 100 * Mebibyte;
        Run(steps: 10_000, garbagePerStep: 0);
        _time.Advance(TimeSpan.FromMinutes(10));
        Run(steps: 100, garbagePerStep: 0);
        Assert.InRange(_ledger.Used, 0.98 * full, Container);
    }

    [Fact]
    public void The_index_of_entries_that_have_gone_is_collected_once()
    {
        Run(steps: 1000, garbagePerStep: 0);
        _ledger.Add(-_ledger.Used);
        _garbage = 100 * Mebibyte;

        for (var step = 0; step < 100; step++)
        {
            _time.Advance(10 * _watch.Look(_ledger));
        }

        Assert.Equal((1, 0), (_collections, _garbage));
    }

    [Fact]
    public void Entries_get_their_room_back_soon_after_their_number_has_changed()
    {
        _entries = 3_000_000;
        Run(steps: 1000, garbagePerStep: 0);
        var full = _ledger.Used;

        // Few large entries leave the indexes as garbage, and have more overhead.
        for (var step = 0; step < 300; step++)
        {
            _entries -= 9_900;
            _live += Mebibyte / 8;
            Run(steps: 1, garbagePerStep: Mebibyte / 2);
        }

        _entries = 3_000_000;
        _live -= 300 * (Mebibyte / 8);
        _garbage += 300 * (Mebibyte / 8);
        _time.Advance(TimeSpan.FromSeconds(5));
        Run(steps: 100, garbagePerStep: 0);
        Assert.InRange(_ledger.Used, 0.98 * full, Container);
    }

    [Fact]
    public void The_slack_that_a_change_of_the_entries_needed_is_given_back_when_their_number_has_settled()
    {
        _entries = 3_000_000;
        Run(steps: 1000, garbagePerStep: 0);
        var full = _ledger.Used;
        Run(steps: 1000, garbagePerStep: Mebibyte);
        for (var step = 0; step < 1000; step++)
        {
            _entries -= 1000;
            Run(steps: 1, garbagePerStep: Mebibyte);
        }

        Assert.InRange(_ledger.Used, 0, 0.95 * full);

        for (var second = 0; second < 10; second++)
        {
            _time.Advance(TimeSpan.FromSeconds(1));
            Run(steps: 20, garbagePerStep: 0);
        }

        Assert.InRange(_ledger.Used, 0.98 * full, Container);
    }

    private void Collect()
    {
        _garbage = 0;
        _collections++;
    }

    // Entries arrive a mebibyte at a time, and are evicted as soon as the limit falls.
    private void Run(int steps, long garbagePerStep)
    {
        for (var step = 0; step < steps; step++)
        {
            _time.Advance(_watch.Look(_ledger));
            _ledger.Add(Math.Min(Mebibyte, _watch.Limit - _ledger.Used));
            _garbage += garbagePerStep;
            Assert.InRange(Resident, 0, 0.95 * Container);
        }
    }
}
