using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class PartitionMemoryTests
{
    private const int Capacity = 8 << 20;

    private static readonly CacheWriteOptions Hour = new() { TimeToLive = TimeSpan.FromHours(1) };

    [Fact]
    public async Task Memory_follows_the_traffic_from_small_values_to_large_ones_and_back()
    {
        await using var bench = new PartitionBench(options => options.Capacity = Capacity);
        var freshCount = Overflow(bench, "first", valueLength: 100);

        var large = Overflow(bench, "large", valueLength: 10_000);
        var small = Overflow(bench, "second", valueLength: 100);

        Assert.InRange(large * 10_000L, 0.9 * Capacity, Capacity);
        Assert.InRange(small, 0.97 * freshCount, 1.03 * freshCount);
    }

    [Fact]
    public async Task Blocks_are_given_back_after_a_smaller_capacity_and_after_a_clear()
    {
        await using var bench = new PartitionBench(options => options.Capacity = Capacity);
        Overflow(bench, "key", valueLength: 200);

        bench.Start(CacheOperation.Resize(0, Capacity / 8));
        Assert.InRange(bench.Partition.Memory.HeapBytes, 1, (Capacity / 8) + Block.Size);
        bench.Partition.Memory.Verify();

        bench.Start(CacheOperation.Clear(0));
        Assert.Equal((0, 0), (bench.Partition.Memory.HeapBytes, bench.Context.Ledger.Used));
    }

    [Fact]
    public async Task A_smaller_capacity_evicts_no_more_than_it_must()
    {
        await using var bench = new PartitionBench(options => options.Capacity = Capacity);
        var count = Overflow(bench, "key", valueLength: 100);

        bench.Start(CacheOperation.Resize(0, Capacity / 4 * 3));
        await bench.SetAsync("one", "more");

        Assert.InRange(bench.Partition.Count, 0.73 * count, 0.76 * count);
    }

    [Fact]
    public async Task Paging_sees_each_lasting_entry_once_though_the_slots_are_renumbered_meanwhile()
    {
        await using var bench = new PartitionBench();
        var lasting = Shorthand.Keys(500);
        Array.ForEach(Shorthand.Keys(5000, "passing"), key => bench.Start(CacheOperation.Set(key, [], new() { Tags = ["passing"] })));
        Array.ForEach(lasting, key => bench.Start(CacheOperation.Set(key, [])));
        List<string> seen = [];

        for (long? cursor = 0; cursor is not null;)
        {
            var page = bench.Start(CacheOperation.ReadPage(0, cursor.Value, limit: 2000, values: false)).Page;
            seen.AddRange(page.Items.Select(item => item.Key).Where(lasting.Contains));
            cursor = page.NextCursor;
            bench.Start(CacheOperation.RemoveByTag(0, "passing"));
        }

        Assert.Equal(lasting.Order(), seen.Order());
    }

    [Fact]
    public async Task A_value_that_was_read_or_written_is_not_shared_with_memory()
    {
        await using var bench = new PartitionBench();
        var written = "value".Bytes();
        bench.Start(CacheOperation.Set("key", written));
        var read = bench.Start(CacheOperation.Get("key")).Value;

        Array.Clear(written);
        Assert.Equal("value", await bench.GetAsync("key"));
        await bench.SetAsync("key", "other");
        await bench.SetAsync("new", "reuse");

        Assert.Equal("value", read.Text());
    }

    [Fact]
    public async Task A_partition_does_not_grow_while_its_silo_is_at_its_limit()
    {
        await using var bench = new PartitionBench();
        bench.Context.Ledger.Limit = 100_000;
        bench.Context.Ledger.Add(60_000);

        Array.ForEach(Shorthand.Keys(1000), key => bench.Start(CacheOperation.Set(key, new byte[1000])));

        Assert.InRange(bench.Partition.Bytes, 38_000, 40_000);
    }

    [Fact]
    public async Task A_switch_waits_while_other_partitions_have_the_memory_for_transfers()
    {
        await using var bench = new PartitionBench(options => options.Adaptation.Policy = "lru");
        Array.ForEach(Shorthand.Keys(10_000), key => bench.Start(CacheOperation.Set(key, [])));
        var ledger = bench.Context.Ledger;
        ledger.Limit = 8 << 20;
        Assert.True(ledger.TryBeginTransfer(1 << 20));

        bench.Partition.Memory.SwitchTo("lirs");
        bench.Time.Advance(TimeSpan.FromSeconds(1));
        Assert.DoesNotContain("lir", bench.Partition.Memory.DescribePolicy().Keys);

        ledger.EndTransfer(1 << 20);
        bench.Time.Advance(TimeSpan.FromSeconds(1));
        Assert.Contains("lir", bench.Partition.Memory.DescribePolicy().Keys);
        Assert.True(ledger.TryBeginTransfer(1 << 20));
        bench.Partition.Memory.Verify();
    }

    [Fact]
    public async Task Costs_and_the_time_that_they_saved_survive_a_hand_over()
    {
        await using var bench = new PartitionBench(options => options.Adaptation.Objective = CacheObjective.LoadTime);
        await bench.SetAsync("key", "value", new() { Cost = TimeSpan.FromSeconds(2) });

        await bench.HandOverAsync();
        await bench.GetAsync("key");
        await bench.GetAsync("key");

        Assert.Equal(4, bench.Partition.ReadTotals().Counters.LoadTimeSaved.TotalSeconds, tolerance: 0.01);
    }

    /// <summary>Writes and reads new keys until none of the old ones is left, checking all the while what the blocks take.</summary>
    /// <returns>How many entries it then has.</returns>
    private static int Overflow(PartitionBench bench, string prefix, int valueLength)
    {
        var value = new byte[valueLength];
        bench.Partition.Memory.SwitchTo("lru");
        foreach (var key in Shorthand.Keys(2 * Capacity / (valueLength + 100), prefix))
        {
            bench.Start(CacheOperation.Set(key.PadRight(20), value, Hour));
            Assert.InRange(bench.Partition.Memory.HeapBytes, 0, Capacity + (2 * Block.Size));
        }

        bench.Time.Advance(TimeSpan.FromSeconds(1));
        bench.Partition.Memory.Verify();
        return bench.Partition.Memory.Count;
    }
}
