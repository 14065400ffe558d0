using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Grains.Tests;

[SuppressMessage("Design", "CA1001", Justification = "xunit disposes of it through IAsyncLifetime.")]
public sealed class PartitionTests : IAsyncLifetime
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);
    private static readonly CacheOperation Load = CacheOperation.GetOrLease("key", 10 * Second, new() { Tags = ["tag"] });

    private readonly PartitionBench _bench = new();

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync() => await _bench.DisposeAsync();

    [Fact]
    public async Task One_caller_loads_while_the_others_wait()
    {
        var lease = _bench.Start(Load);
        Assert.Equal((ResultStatus.Leased, lease with { Status = ResultStatus.Busy }), (lease.Status, _bench.Start(Load)));
        var waiting = _bench.Start(CacheOperation.WaitForLoad("key"));

        Assert.Equal(ResultStatus.Stored, Complete(lease));

        Assert.Equal(ResultStatus.Done, (await waiting.Later).Status);
        Assert.Equal("loaded", _bench.Start(Load).Value.Text());
    }

    [Theory]
    [InlineData("set")]
    [InlineData("remove")]
    [InlineData("tag")]
    [InlineData("clear")]
    public async Task A_load_that_was_overtaken_is_not_stored_and_not_joined(string overtaker)
    {
        var lease = _bench.Start(Load);

        _bench.Start(overtaker switch
        {
            "set" => CacheOperation.Set("key", "set".Bytes()),
            "remove" => CacheOperation.Remove("key"),
            "tag" => CacheOperation.RemoveByTag(0, "tag"),
            _ => CacheOperation.Clear(0),
        });

        Assert.NotEqual(ResultStatus.Busy, _bench.Start(Load).Status);
        Assert.Equal(ResultStatus.Conflict, Complete(lease));
        Assert.NotEqual("loaded", await _bench.GetAsync("key"));
    }

    [Fact]
    public void A_lease_is_taken_over_unless_it_is_renewed()
    {
        var first = _bench.Start(Load);
        _bench.Time.Advance(9 * Second);
        _bench.Start(CacheOperation.RenewLease("key", first.Number, 10 * Second));
        _bench.Time.Advance(9 * Second);
        Assert.Equal(ResultStatus.Busy, _bench.Start(Load).Status);

        _bench.Time.Advance(Second);
        var second = _bench.Start(Load);
        _bench.Start(CacheOperation.ReleaseLease("key", first.Number));

        Assert.Equal((ResultStatus.Conflict, ResultStatus.Stored), (Complete(first), Complete(second)));
    }

    [Fact]
    public async Task One_caller_refreshes_ahead_and_only_loaders_see_a_stale_value()
    {
        await _bench.SetAsync("key", "old", new() { TimeToLive = 100 * Second, RefreshWithin = 20 * Second, StaleFor = 50 * Second });
        Assert.Equal((0, 100 * Second), (_bench.Start(Load).Number, _bench.Start(Load).TimeToLive));

        _bench.Time.Advance(80 * Second);
        Assert.NotEqual(0, _bench.Start(Load).Number);
        Assert.Equal(0, _bench.Start(Load).Number);

        _bench.Time.Advance(20 * Second);
        Assert.Null(await _bench.GetAsync("key"));
        Assert.True(_bench.Start(Load) is { Status: ResultStatus.Leased, Value.Length: 3 });

        _bench.Time.Advance(50 * Second);
        Assert.Null(_bench.Start(Load).Value);
    }

    [Fact]
    public async Task A_hand_over_carries_expiration_tags_versions_leases_and_counters()
    {
        var timed = await _bench.SetAsync("timed", "a", new() { TimeToLive = 60 * Second, Sliding = 10 * Second });
        await _bench.SetAsync("tagged", "b", new() { Tags = ["other"] });
        var lease = _bench.Start(Load);
        _bench.Time.Advance(4 * Second);
        var old = _bench.Partition;

        await _bench.HandOverAsync();

        Assert.Equal(ResultStatus.Retry, old.Execute(CacheOperation.Get("timed")).Status);
        Assert.Null(await old.ExportAsync(new HandOverRequest(0, 0, Guid.NewGuid(), 0)));
        var moved = _bench.Start(CacheOperation.Peek("timed"));
        Assert.Equal((timed.Version, 6 * Second, true), (moved.Version, moved.TimeToLive, moved.IsSliding));
        Assert.Equal(1, _bench.Start(CacheOperation.RemoveByTag(0, "other")).Number);
        Assert.Equal(ResultStatus.Stored, Complete(lease));
        Assert.Equal(1, _bench.Partition.GetStatistics().Misses);
    }

    [Fact]
    public async Task A_hand_over_goes_in_bounded_chunks_and_ends_however_fast_the_writes_are()
    {
        var keys = Shorthand.Keys(2000);
        var value = new byte[10_000];
        for (var chunks = 0; ; chunks++)
        {
            Array.ForEach(keys, key => _bench.Start(CacheOperation.Set(key, value)));
            var chunk = await _bench.PullAsync();
            Assert.InRange(chunk.Pages.Sum(page => page.Bytes.Length), 0, (1 << 20) + value.Length);
            Assert.InRange(chunks, 0, 60);
            if (chunk.State is not null)
            {
                break;
            }
        }

        Assert.Equal(keys.Length, _bench.Partition.GetStatistics().Count);
    }

    [Fact]
    public async Task A_chunk_is_little_longer_on_the_wire_than_its_values()
    {
        var keys = Shorthand.Keys(500);
        var value = new byte[1000];
        Array.ForEach(keys, key => _bench.Start(CacheOperation.Set(key, value)));
        using var services = new ServiceCollection()
            .AddSerializer(types => types.AddAssembly(typeof(HandOverChunk).Assembly))
            .BuildServiceProvider();

        var wire = services.GetRequiredService<Serializer>().SerializeToArray(await _bench.PullAsync());

        Assert.InRange(wire.Length, keys.Length * value.Length, keys.Length * (value.Length + 50));
    }

    [Fact]
    public async Task A_hand_over_that_starts_again_ends_the_earlier_one()
    {
        var first = new HandOverRequest(0, 0, Guid.NewGuid(), 0);
        await _bench.Partition.ExportAsync(first);
        await _bench.PullAsync();

        Assert.Null(await _bench.Partition.ExportAsync(first with { Chunk = 1 }));
        Assert.Empty((await _bench.PullAsync()).Pages);
        Assert.NotNull((await _bench.PullAsync()).State);
    }

    [Fact]
    public async Task Only_watched_entries_are_announced_and_a_reader_that_missed_some_is_told()
    {
        var feed = _bench.Context.Feed;
        var start = await feed.ReadAsync(-1);
        var watched = await _bench.SetAsync("watched", "a");
        await _bench.SetAsync("other", "a");
        _bench.Start(CacheOperation.Get("watched", watch: true));
        await _bench.SetAsync("other", "b");
        await _bench.SetAsync("watched", "b");

        var news = await feed.ReadAsync(start.Next);
        Assert.Equal((true, false), (start.Everything, news.Everything));
        Assert.Equal([("watched", watched.Version)], news.Keys.Zip(news.Versions));

        Array.ForEach(Shorthand.Keys(InvalidationFeed.Length + 1), key => feed.Publish(key, 1));
        Assert.True((await feed.ReadAsync(news.Next)).Everything);
    }

    [Theory]
    [InlineData(CapacityUnit.Entries)]
    [InlineData(CapacityUnit.Bytes)]
    public async Task The_memory_limit_holds_whatever_the_capacity(CapacityUnit unit)
    {
        await using var bench = new PartitionBench(options => options.CapacityUnit = unit, memoryLimit: 100_000);
        Array.ForEach(Shorthand.Keys(1000), key => bench.Start(CacheOperation.Set(key, new byte[1000])));
        var full = bench.Partition.GetStatistics();

        Assert.Equal(ResultStatus.NotStored, bench.Start(CacheOperation.Set("huge", new byte[100_000])).Status);
        Assert.Equal(full.Count, bench.Partition.GetStatistics().Count);
        Assert.InRange(full.MemoryBytes, 98_000, 100_000);
        Assert.Equal(1000 - full.Count, full.Evictions);
    }

    [Fact]
    public async Task Entries_that_expire_unseen_give_back_their_memory_and_tags()
    {
        await using var bench = new PartitionBench(options => options.Capacity = 100_000);
        foreach (var number in Enumerable.Range(0, 5000))
        {
            bench.Start(CacheOperation.Set(
                $"key{number % 700}", new byte[100], new() { TimeToLive = (1 + (number % 9)) * Second, Tags = [$"tag{number % 50}"] }));
            bench.Time.Advance(Second / 100);
        }

        Assert.Equal(bench.Partition.GetStatistics().Weight, bench.Partition.GetStatistics().MemoryBytes);
        bench.Time.Advance(60 * Second);
        await Eventually.HoldsAsync(
            () => bench.Partition.GetStatistics() is { Count: 0, MemoryBytes: 0, Expirations: > 0 } && bench.Partition.TagCount == 0);
    }

    private ResultStatus Complete(CacheResult lease) =>
        _bench.Start(CacheOperation.CompleteLoad("key", "loaded".Bytes(), lease.Number)).Status;
}
