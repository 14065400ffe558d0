namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class ReadTests : PipelineTest
{
    [Fact]
    public async Task Concurrent_reads_share_a_batch()
    {
        await Pipeline.SetAsync("7", "seven");
        var hold = Store.Reads.HoldNext();
        var first = Pipeline.GetAsync("first");
        await hold.Reached;

        var reads = Task.WhenAll(Enumerable.Range(0, 100).Select(i => Pipeline.GetAsync($"{i}")));
        hold.Release();

        Assert.Null(await first);
        Assert.Equal(["seven"], (await reads).OfType<string>());
        Assert.Equal([1, 100], Store.Read.Select(batch => batch.Count));
    }

    [Theory]
    [InlineData("set", "new")]
    [InlineData("remove", null)]
    [InlineData("tag", null)]
    [InlineData("clear", null)]
    public async Task A_read_that_follows_a_change_sees_it_though_an_earlier_read_is_slow(string change, string? expected)
    {
        await Pipeline.SetAsync("key", TestHost.Entry("old", "tag"));
        var hold = Store.Reads.HoldNext();
        var early = Pipeline.ReadAsync("key");
        await hold.Reached;

        await (change switch
        {
            "set" => Pipeline.SetAsync("key", "new"),
            "remove" => Pipeline.RemoveAsync("key"),
            "tag" => Pipeline.RemoveByTagAsync("tag"),
            _ => Pipeline.ClearAsync(),
        });
        var late = Pipeline.GetAsync("key");
        hold.Release();

        Assert.Equal(ReadOutcome.Found, (await early).Outcome);
        Assert.Equal(expected, await late);
    }

    [Fact]
    public async Task Reads_of_other_keys_go_on_while_a_write_is_stalled()
    {
        await Pipeline.SetAsync("key", "x");
        var hold = await StallWritesAsync();

        var read = await Pipeline.ReadAsync("key");

        Assert.NotNull(read.Entry);
        hold.Release();
    }

    [Fact]
    public async Task Nobody_reads_a_write_through_value_that_the_store_refuses()
    {
        var hold = Store.Writes.HoldNext();
        var write = Pipeline.SetAsync("key", "refused");
        await hold.Reached;
        var read = Pipeline.GetAsync("key");

        Store.Writes.IsDown = true;
        hold.Release();

        await write.FailsAsync(CacheStoreFailure.Unavailable);
        Assert.Null(await read);
    }
}
