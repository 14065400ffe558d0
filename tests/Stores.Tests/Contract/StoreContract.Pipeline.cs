using static Orleans.AdaptiveCache.Stores.StoreChange;
using static Orleans.AdaptiveCache.Stores.Tests.TestHost;

namespace Orleans.AdaptiveCache.Stores.Tests;

// This half reaches the store as partitions do.
public abstract partial class StoreContract
{
    [StoreFact]
    public async Task Expiry_tags_and_version_survive_a_restart()
    {
        var written = new StoredEntry([1, 2, 3], long.MaxValue - 1, ["b", "a", "b"], Now + Hour, Sliding: Hour, Limit: Now + (5 * Hour));
        await (await Host.OpenAsync()).SetAsync("key", written);

        await using var restarted = new TestHost(AddStore, time: Host.Time) { Cache = Cache };
        var read = await restarted.Open().ReadAsync("key");

        Assert.Equivalent(written, read.Entry, strict: true);
    }

    [StoreFact]
    public async Task Each_partition_invalidates_and_clears_its_own_keys_over_many_pages()
    {
        var even = await Host.OpenAsync(0, 2);
        var odd = await Host.OpenAsync(1, 2);
        await Task.WhenAll(
            Enumerable.Range(0, 1300).Select(i => (i % 2 == 0 ? even : odd).SetAsync($"{i}", Entry("x", i < 1100 ? ["tag"] : []))));

        await even.RemoveByTagAsync("tag");
        Assert.Equal(550, (await Store.AllKeysAsync(Cache, "tag")).Length);
        await odd.ClearAsync();

        Assert.Equal(Enumerable.Range(550, 100).Select(i => $"{2 * i}"), await Store.AllKeysAsync(Cache));
        Assert.Empty(await Store.AllKeysAsync(Cache, "tag"));
    }

    [StoreFact]
    public async Task Partitions_that_open_write_and_clear_at_once_all_succeed()
    {
        var partitions = Enumerable.Range(0, 100).Select(index => Host.Open(index, 100)).ToArray();

        await Task.WhenAll(partitions.Select((partition, index) => partition.SetAsync($"{(char)index}", "x")));

        Assert.Equal(100, (await Store.AllKeysAsync(Cache)).Length);
        await Task.WhenAll(partitions.Select(partition => partition.ClearAsync()));
        Assert.Empty(await Store.AllKeysAsync(Cache));
    }

    [StoreFact]
    public async Task An_owner_that_was_replaced_can_neither_overwrite_nor_revive_nor_remove()
    {
        Func<StorePipeline, Task>[] attempts =
        [
            stale => stale.SetAsync("kept", "stale"),
            stale => stale.SetAsync("removed", "stale"),
            stale => stale.RemoveAsync("kept"),
            stale => stale.RemoveByTagAsync("tag"),
            stale => stale.ClearAsync(),
        ];
        foreach (var attempt in attempts)
        {
            var stale = await Host.OpenAsync();
            await stale.SetAsync("removed", "old");
            var current = await Host.OpenAsync();
            await Task.WhenAll(current.SetAsync("kept", Entry("new", "tag")), current.RemoveAsync("removed"));

            await attempt(stale).FailsAsync(CacheStoreFailure.Fenced);

            Assert.True(stale.IsFenced);
            Assert.Equal("new", await Host.StoredAsync("kept"));
            Assert.Null(await Host.StoredAsync("removed"));
        }
    }

    [StoreFact]
    public async Task Changing_the_partition_count_loses_nothing_and_fences_the_old_layout()
    {
        var previous = await Host.OpenAsync(0, 2);
        await previous.SetAsync("0", "with 2");

        foreach (var (before, count) in new[] { (2, 4), (4, 3), (3, 2) })
        {
            var current = await Host.OpenAsync(0, count);
            await Host.OpenAsync(1, count);

            await previous.SetAsync("0", "stale").FailsAsync(CacheStoreFailure.Fenced);
            Assert.Equal($"with {before}", await current.GetAsync("0"));
            await current.SetAsync("0", $"with {count}");
            previous = current;
        }
    }

    [StoreFact]
    public async Task A_corrupt_record_and_one_from_a_later_release_are_reported_misses_that_a_set_repairs()
    {
        var damaged = RecordFormat.Encode("damaged", Entry("value"), new CacheStoreOptions());
        damaged[^10] ^= 1;
        await WriteAsync(Set("damaged", damaged), Set("newer", new byte[] { 2, 0, 0 }));
        var pipeline = await Host.OpenAsync();

        Assert.Null(await pipeline.GetAsync("damaged"));
        Assert.Null(await pipeline.GetAsync("newer"));

        Assert.Equal(["corrupt", "newer_format"], Host.Faults);
        Assert.Equal(2, Host.Logs.Count(log => log.Message.Contains("counts as a miss", StringComparison.Ordinal)));
        await pipeline.SetAsync("damaged", "repaired");
        Assert.Equal("repaired", await pipeline.GetAsync("damaged"));
    }

    [StoreFact]
    public async Task A_value_that_is_too_large_fails_alone_and_leaves_the_old_one()
    {
        var pipeline = await Host.OpenAsync();
        await pipeline.SetAsync("key", "old");

        var large = pipeline.SetAsync("key", new StoredEntry(new byte[Store.MaxRecordBytes + 1], 1, []));
        await pipeline.SetAsync("neighbour", "x");

        Assert.Contains($"{Store.MaxRecordBytes}", (await large.FailsAsync(CacheStoreFailure.TooLarge)).Message, StringComparison.Ordinal);
        Assert.Equal("old", await pipeline.GetAsync("key"));
    }
}
