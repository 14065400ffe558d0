using static Orleans.AdaptiveCache.Stores.Tests.TestHost;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class WriteTests : PipelineTest
{
    [Fact]
    public async Task Write_through_callers_wait_for_the_store_and_share_one_commit()
    {
        var hold = await StallWritesAsync();
        var writes = Enumerable.Range(0, 256).Select(i => Pipeline.SetAsync($"{i}", "x")).ToArray();
        Assert.DoesNotContain(writes, write => write.IsCompleted);

        hold.Release();
        await Task.WhenAll(writes);

        Assert.Equal([1, 256], Store.Written.Select(batch => batch.Count));
    }

    [Fact]
    public async Task Partitions_share_a_call_and_a_fenced_one_among_them_fails_alone()
    {
        Store.IsShared = true;
        var combiner = new WriteCombiner(Host.Cache, Store, Pipeline.Monitor);
        Task<StoreFence?> WriteAsync(string owner, long token, string key) =>
            combiner.WriteAsync([new(owner, token)], () => [StoreChange.Set(key, default)]);
        await WriteAsync("replaced", 2, "a");
        var holds = new List<FaultyStore.Hold>();
        foreach (var owner in new[] { "first", "second" })
        {
            holds.Add(Store.Writes.HoldNext());
            _ = combiner.WriteAsync([new(owner, 1)], () => []);
            await holds[^1].Reached;
        }

        var answers = Task.WhenAll(
            WriteAsync("b", 1, "b"), WriteAsync("replaced", 1, "stale"), WriteAsync("c", 1, "c"), WriteAsync("replaced", 2, "d"));
        Store.Written.Clear();
        holds[0].Release();

        Assert.Equal([null, new StoreFence("replaced", 2), null, null], await answers);
        Assert.Equal([0, 3, 2, 1], Store.Written.Select(batch => batch.Count));
        Assert.Equal(["a", "b", "c", "d"], await Store.AllKeysAsync(Host.Cache));
    }

    [Fact]
    public async Task Write_behind_is_acknowledged_and_readable_at_once_and_coalesced()
    {
        var hold = await StallWritesAsync();
        for (var i = 0; i < 100; i++)
        {
            Assert.True(Pipeline.SetAsync("key", $"{i}", Behind).IsCompletedSuccessfully);
        }

        Assert.Equal("99", await Pipeline.GetAsync("key"));
        hold.Release();
        await Pipeline.FlushAsync();

        Assert.Equal([1, 1], Store.Written.Select(batch => batch.Count));
        Assert.Equal("99", await Host.StoredAsync("key"));
    }

    [Fact]
    public async Task A_delayed_write_behind_never_undoes_a_later_set_or_removal()
    {
        var hold = Store.Writes.HoldNext();
        await Task.WhenAll(Pipeline.SetAsync("set", "old", Behind), Pipeline.SetAsync("removed", "old", Behind));
        await hold.Reached;

        var later = Task.WhenAll(Pipeline.SetAsync("set", "new"), Pipeline.RemoveAsync("removed"));
        hold.Release();
        await later;

        Assert.Equal("new", await Host.StoredAsync("set"));
        Assert.Null(await Host.StoredAsync("removed"));
    }

    [Fact]
    public async Task A_write_that_has_already_expired_removes_the_old_value()
    {
        await Pipeline.SetAsync("key", "old");

        await Pipeline.SetAsync("key", Entry("new") with { ExpiresAt = Now });

        Assert.Empty(await Store.AllKeysAsync(Host.Cache));
    }

    [Fact]
    public async Task A_full_queue_first_makes_callers_wait_and_then_refuses_them()
    {
        await RestartAsync(options =>
        {
            options.WriteMode = Behind;
            options.MaxPendingBytes = 10_000;
        });
        var hold = await StallWritesAsync();

        var writes = Enumerable.Range(0, 6).Select(i => Pipeline.SetAsync($"{i}", new string('x', 9_800))).ToArray();

        Assert.Equal([true, false, false, false, true, true], writes.Select(write => write.IsCompleted));
        await writes[4].FailsAsync(CacheStoreFailure.Overloaded);
        hold.Release();
        await Task.WhenAll(writes[..4]);
        Assert.Equal(["0", "1", "2", "3"], await Store.AllKeysAsync(Host.Cache));
        Assert.True(Pipeline.SetAsync("again", "x").IsCompletedSuccessfully);
    }

    [Fact]
    public async Task Disposal_drains_the_queue_and_then_refuses_writes()
    {
        var hold = await StallWritesAsync();
        await Task.WhenAll(Enumerable.Range(0, 1200).Select(i => Pipeline.SetAsync($"{i}", "x", Behind)));

        var disposal = Pipeline.DisposeAsync();
        hold.Release();
        await disposal;

        Assert.Equal(1200, (await Store.AllKeysAsync(Host.Cache)).Length);
        await Pipeline.SetAsync("late", "x", Behind).FailsAsync(CacheStoreFailure.Unavailable);
    }

    [Theory]
    [InlineData("tag")]
    [InlineData(null)]
    public async Task An_invalidation_hides_what_came_before_it_at_once_and_spares_what_comes_after(string? tag)
    {
        await Task.WhenAll(Pipeline.SetAsync("stored", Entry("old", "tag")), Pipeline.SetAsync("untagged", "old"));
        var hold = await StallWritesAsync();
        await Pipeline.SetAsync("queued", Entry("old", "tag"), Behind);
        await Pipeline.SetAsync("again", Entry("old", "tag"), Behind);

        var invalidation = tag is null ? Pipeline.ClearAsync() : Pipeline.RemoveByTagAsync(tag);
        await Pipeline.SetAsync("again", Entry("new", "tag"), Behind);

        string[] keys = ["stored", "queued", "again", "untagged"];
        string[] expected = [null, null, "new", tag is null ? null : "old"];
        Assert.Equal(expected, await Task.WhenAll(keys.Select(Pipeline.GetAsync)));
        hold.Release();
        await Task.WhenAll(invalidation, Pipeline.FlushAsync());
        Assert.Equal(expected, await Task.WhenAll(keys.Select(Host.StoredAsync)));
    }

    [Fact]
    public async Task A_partition_does_not_join_a_listing_that_began_before_its_own_writes_landed()
    {
        var even = await Host.OpenAsync(0, 2);
        var odd = await Host.OpenAsync(1, 2);
        var hold = Store.Listings.HoldNext();
        var early = even.ClearAsync();
        await hold.Reached;

        await Task.WhenAll(odd.SetAsync("1", "x"), odd.ClearAsync());

        Assert.Empty(await Store.AllKeysAsync(Host.Cache));
        hold.Release();
        await early;
    }

    [Fact]
    public async Task Renewals_are_coalesced_and_move_a_sliding_expiry_up_to_its_limit()
    {
        var start = Now;
        var minute = TimeSpan.FromMinutes(1);
        await Pipeline.SetAsync("key", Entry("x") with { ExpiresAt = start + minute, Sliding = minute, Limit = start + (3 * minute) });
        Store.Written.Clear();

        Pipeline.Renew("key", start + (2 * minute));
        Pipeline.Renew("key", start + (9 * minute));
        Host.Time.Advance(TimeSpan.FromSeconds(1));
        await Eventually.HoldsAsync(() => !Store.Written.IsEmpty);

        Assert.Single(Assert.Single(Store.Written));
        Host.Time.SetUtcNow(start + (3 * minute) - TimeSpan.FromTicks(1));
        Assert.Equal("x", await Pipeline.GetAsync("key"));
        Host.Time.SetUtcNow(start + (3 * minute));
        Assert.Null(await Pipeline.GetAsync("key"));
    }

    [Fact]
    public async Task A_key_that_would_collide_in_UTF8_is_refused()
    {
        await Pipeline.SetAsync("\ufffd", "replacement character");

        await Assert.ThrowsAsync<ArgumentException>(() => Pipeline.SetAsync("\ud800", "x"));
        await Pipeline.RemoveAsync("\ud800");

        Assert.Null(await Pipeline.GetAsync("\ud800"));
        Assert.NotNull(await Pipeline.GetAsync("\ufffd"));
    }

    [Fact]
    public async Task A_write_that_was_in_flight_when_its_owner_froze_is_refused()
    {
        var hold = Store.Writes.HoldNext();
        var stale = Pipeline.SetAsync("key", "stale");
        await hold.Reached;
        await Host.Open().SetAsync("key", "new");

        hold.Release();

        await stale.FailsAsync(CacheStoreFailure.Fenced);
        Assert.Equal("new", await Host.StoredAsync("key"));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public async Task An_owner_that_froze_before_its_first_claim_does_not_take_over_on_waking(int laterPartitionCount)
    {
        Host.Time.Advance(TimeSpan.FromSeconds(1));
        await Host.OpenAsync(0, 3);
        Host.Time.Advance(TimeSpan.FromSeconds(1));
        var hold = Store.Writes.HoldNext();
        var frozen = Host.Open();
        await hold.Reached;
        var stale = frozen.SetAsync("0", "stale");
        Host.Time.Advance(TimeSpan.FromSeconds(10));
        await Host.Open(0, laterPartitionCount).SetAsync("0", "new");

        Host.Time.Advance(TimeSpan.FromSeconds(10));
        hold.Release();

        await stale.FailsAsync(CacheStoreFailure.Fenced);
        Assert.Equal("new", await Host.StoredAsync("0"));
    }

    [Fact]
    public async Task A_new_owner_takes_over_from_one_whose_clock_ran_ahead()
    {
        await using var behind =
            new TestHost(services => services.AddAdaptiveCacheStore(_ => Store), time: new FakeTimeProvider(Now.AddHours(-1)));

        await behind.Open().SetAsync("key", "new");

        await Pipeline.SetAsync("key", "stale").FailsAsync(CacheStoreFailure.Fenced);
    }
}
