using Microsoft.Extensions.Logging;
using static Orleans.AdaptiveCache.Stores.Tests.TestHost;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class PipelineFaultTests : PipelineTest
{
    private static readonly TimeSpan ShortTimeout = TimeSpan.FromMilliseconds(500);

    [Fact]
    public async Task An_outage_is_counted_every_time_and_logged_once_as_is_the_recovery()
    {
        await Pipeline.SetAsync("secret-key", "x");
        Store.Reads.IsDown = true;
        for (var i = 0; i < 5; i++)
        {
            var read = await Pipeline.ReadAsync("secret-key");
            Assert.True(read is { Entry: null, Outcome: ReadOutcome.Failed });
        }

        Store.Reads.IsDown = false;

        Assert.Equal("x", await Pipeline.GetAsync("secret-key"));
        Assert.Equal(Enumerable.Repeat("unavailable", 5), Host.Faults);
        Assert.Equal([LogLevel.Warning, LogLevel.Information], Host.Logs.Select(log => log.Level));
        Assert.DoesNotContain(Host.Logs, log => $"{log.Message}{log.Exception}".Contains("secret-key", StringComparison.Ordinal));
    }

    [Fact]
    public async Task A_slow_read_is_a_miss_and_while_one_read_probes_the_others_do_not_wait()
    {
        await Pipeline.SetAsync("key", "x");
        await RestartAsync(options => options.Timeout = ShortTimeout);
        Store.Reads.HoldNext();
        Assert.Null(await Pipeline.GetAsync("key"));

        Store.Reads.HoldNext();
        var probe = Pipeline.GetAsync("key");

        Assert.True(Pipeline.GetAsync("other").IsCompleted || probe.IsCompleted);
        await Eventually.HoldsAsync(async () => await Pipeline.GetAsync("key") == "x");
    }

    [Fact]
    public async Task A_write_that_timed_out_cannot_land_after_its_successor()
    {
        await RestartAsync(options => options.Timeout = ShortTimeout);
        var hold = Store.Writes.HoldNext();
        var failure = await Pipeline.SetAsync("key", "slow").FailsAsync(CacheStoreFailure.Unavailable);
        await Eventually.HoldsAsync(() => Pipeline.SetAsync("key", "new").SucceedsAsync());

        Store.Written.Clear();
        hold.Release();
        await Eventually.HoldsAsync(() => !Store.Written.IsEmpty);

        Assert.Contains("Timeout", failure.Message, StringComparison.Ordinal);
        Assert.Equal("new", await Host.StoredAsync("key"));
    }

    [Fact]
    public async Task Acknowledged_writes_and_all_removals_outlast_an_outage_and_refused_sets_do_not()
    {
        await Task.WhenAll(
            Pipeline.SetAsync("removed", "old"), Pipeline.SetAsync("tagged", Entry("old", "tag")), Pipeline.SetAsync("refused", "old"));
        var hold = await StallWritesAsync();
        await Pipeline.SetAsync("behind", "acknowledged", Behind);
        Task[] failing =
        [
            Pipeline.SetAsync("behind", "refused"),
            Pipeline.RemoveAsync("removed"),
            Pipeline.RemoveByTagAsync("tag"),
            Pipeline.SetAsync("refused", "new"),
        ];

        Store.Writes.IsDown = true;
        hold.Release();
        await Task.WhenAll(failing.Select(write => write.FailsAsync(CacheStoreFailure.Unavailable)));

        string[] keys = ["behind", "removed", "tagged", "refused"];
        string[] expected = ["acknowledged", null, null, "old"];
        Assert.Equal(expected, await Task.WhenAll(keys.Select(Pipeline.GetAsync)));
        Store.Writes.IsDown = false;
        await Eventually.HoldsAsync(() => Pipeline.FlushAsync().SucceedsAsync());
        Assert.Equal(expected, await Task.WhenAll(keys.Select(Host.StoredAsync)));
    }

    [Fact]
    public async Task A_write_behind_that_finds_the_store_full_removes_the_value_it_replaced()
    {
        await Pipeline.SetAsync("key", "old");
        Store.IsFull = true;

        await Pipeline.SetAsync("key", "new", Behind);
        await Eventually.HoldsAsync(() => Pipeline.FlushAsync().SucceedsAsync());

        Assert.Null(await Host.StoredAsync("key"));
        Assert.Equal(1, Host.DroppedWrites);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public async Task A_removal_does_not_fail_with_sets_that_find_the_store_full(int settingPartition)
    {
        using var folder = new TempFolder();
        await using var host = OnFaultyDisk(folder);
        var store = host.Faulty;

        // A shared store takes two calls at a time. While two are held, the other partitions' batches gather into one.
        store.IsShared = true;
        StorePipeline[] partitions =
            [await host.OpenAsync(0, 4), await host.OpenAsync(1, 4), await host.OpenAsync(2, 4), await host.OpenAsync(3, 4)];
        await partitions[0].SetAsync("removed0", "old");
        var holds = new List<FaultyStore.Hold>();
        foreach (var busy in partitions[2..])
        {
            holds.Add(store.Writes.HoldNext());
            await busy.RemoveAsync("stall", Behind);
            await holds[^1].Reached;
        }

        store.IsFull = true;
        var set = partitions[settingPartition].SetAsync($"set{settingPartition}", "new");
        var removal = partitions[0].RemoveAsync("removed0");
        var invalidation = partitions[0].RemoveByTagAsync("tag");
        holds.ForEach(hold => hold.Release());

        await set.FailsAsync(CacheStoreFailure.Full);
        await Task.WhenAll(removal, invalidation);
        Assert.Null(await host.StoredAsync("removed0"));
    }

    [Fact]
    public void Every_kind_of_fault_has_a_series_before_the_first_one()
    {
        Assert.Equal(
            ["corrupt", "fenced", "full", "newer_format", "not_deserializable", "overloaded", "too_large", "unavailable"],
            Host.FaultMeasurements.Select(fault => (string)fault.Tags["error.type"]).Order(StringComparer.Ordinal));
        Assert.Empty(Host.Faults);
    }

    [Fact]
    public async Task What_one_owner_has_queued_lands_in_order_through_the_next()
    {
        await Task.WhenAll(Pipeline.SetAsync("removed", "old"), Pipeline.SetAsync("tagged", Entry("old", "tag")));
        Store.Writes.IsDown = true;
        await Pipeline.RemoveAsync("removed", Behind);
        await Pipeline.RemoveByTagAsync("tag").FailsAsync(CacheStoreFailure.Unavailable);
        await Pipeline.SetAsync("later", Entry("new", "tag"), Behind);

        var successor = Host.Open();
        successor.Adopt(Pipeline.ListQueued());
        Pipeline.Abandon();
        Store.Writes.IsDown = false;
        await Eventually.HoldsAsync(() => successor.FlushAsync().SucceedsAsync());

        string[] keys = ["removed", "tagged", "later"];
        Assert.Equal<string[]>([null, null, "new"], await Task.WhenAll(keys.Select(Host.StoredAsync)));
        Assert.Equal(0, Host.DroppedWrites);
    }

    [Fact]
    public async Task Shutdown_gives_up_on_a_dead_store_and_reports_the_loss()
    {
        await RestartAsync(options => options.Timeout = ShortTimeout);
        Store.Writes.IsDown = true;
        await Task.WhenAll(Pipeline.SetAsync("a", "x", Behind), Pipeline.SetAsync("b", "x", Behind));
        Pipeline.Renew("c", Now.AddHours(1));

        await Pipeline.DisposeAsync();

        Assert.Equal(2, Host.DroppedWrites);
        Assert.Contains(Host.Logs, log => log.Message.StartsWith("2 queued writes", StringComparison.Ordinal));
    }
}
