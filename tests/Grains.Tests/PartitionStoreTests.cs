using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Stores;
using Orleans.AdaptiveCache.Stores.Tests;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>A partition on a real disk store whose calls can be held or failed.</summary>
[SuppressMessage("Design", "CA1001", Justification = "xunit disposes of it through IAsyncLifetime.")]
public sealed class PartitionStoreTests : IAsyncLifetime
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-partition-");
    private ServiceProvider _disk;
    private FaultyStore _store;
    private PartitionBench _bench;

    public async Task InitializeAsync()
    {
        _disk = new ServiceCollection().AddLogging().AddAdaptiveCacheDiskStore(options => options.Path = _folder.FullName)
            .BuildServiceProvider();
        _store = new FaultyStore(_disk.GetRequiredService<ICacheStore>());
        _bench = new PartitionBench(
            addStore: services =>
                services.AddAdaptiveCacheStore(_ => _store)
                    .ConfigureAll<CacheStoreOptions>(options => options.Timeout = CacheCluster.Timeout));
        await _bench.SetAsync("key", "stored", new() { Tags = ["tag"] });
    }

    public async Task DisposeAsync()
    {
        await _bench.DisposeAsync();
        await _disk.DisposeAsync();
        _folder.Delete(recursive: true);
    }

    [Fact]
    public async Task A_successor_finds_value_version_and_expiration_in_the_store()
    {
        var written = await _bench.SetAsync("timed", "a", new() { TimeToLive = TimeSpan.FromHours(2), Sliding = TimeSpan.FromHours(1) });
        _bench.Replace().Dispose();
        _bench.Time.Advance(TimeSpan.FromMinutes(10));

        var peeked = await _bench.RunAsync(CacheOperation.Peek("timed"));
        Assert.Equal(
            (written.Version, 50, 0), (peeked.Version, Math.Round(peeked.TimeToLive.TotalMinutes), _bench.Partition.GetStatistics().Count));
        Assert.Equal(TimeSpan.FromHours(1), (await _bench.RunAsync(CacheOperation.Get("timed"))).TimeToLive);
        Assert.Equal(ResultStatus.Found, _bench.Start(CacheOperation.Get("timed")).Status);
    }

    [Fact]
    public async Task Conditional_writes_and_loads_see_entries_that_are_only_in_the_store()
    {
        var version = _bench.Start(CacheOperation.Peek("key")).Version;
        await _bench.SetAsync("other", "stored");
        _bench.Replace().Dispose();

        Assert.Equal(ResultStatus.Conflict, (await _bench.RunAsync(CacheOperation.TryAdd("key", []))).Status);
        Assert.Equal(ResultStatus.Stored, (await _bench.RunAsync(CacheOperation.CompareAndSet("key", [], version))).Status);
        Assert.Equal(ResultStatus.Found, (await _bench.RunAsync(CacheOperation.GetOrLease("other", TimeSpan.FromSeconds(1)))).Status);
    }

    [Fact]
    public async Task A_counter_goes_on_from_the_store_with_its_lifetime_and_tags()
    {
        var options = new CacheWriteOptions { TimeToLive = TimeSpan.FromHours(1), Tags = ["counters"] };
        await _bench.RunAsync(CacheOperation.Increment("count", 5, options));
        _bench.Replace().Dispose();
        _bench.Time.Advance(TimeSpan.FromMinutes(10));

        Assert.Equal(7, (await _bench.RunAsync(CacheOperation.Increment("count", 2))).ToSum());
        _bench.Replace().Dispose();
        var stored = await _bench.RunAsync(CacheOperation.Peek("count"));
        Assert.Equal(("7", 50), (stored.Value.Text(), Math.Round(stored.TimeToLive.TotalMinutes)));

        await _bench.RunAsync(CacheOperation.RemoveByTag(0, "counters"));
        Assert.Equal(1, (await _bench.RunAsync(CacheOperation.Increment("count", 1))).ToSum());
    }

    [Fact]
    public async Task Operations_behind_a_slow_read_keep_their_order_and_other_keys_do_not_wait()
    {
        _bench.Replace().Dispose();
        await _bench.SetAsync("hot", "a");
        var hold = _store.Reads.HoldNext();
        CacheOperation[] line =
        [
            CacheOperation.Get("key"), CacheOperation.Remove("key"), CacheOperation.Get("key"),
            CacheOperation.TryAdd("key", "added".Bytes()), CacheOperation.TryAdd("key", "late".Bytes()), CacheOperation.Get("key"),
        ];
        var results = Array.ConvertAll(line, _bench.RunAsync);
        await hold.Reached;

        Assert.Equal(ResultStatus.Found, _bench.Start(CacheOperation.Get("hot")).Status);
        hold.Release();
        Assert.Equal(["stored", null, null, null, null, "added"], (await Task.WhenAll(results)).Select(result => result.Value.Text()));
        Assert.Single(_store.Read);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_invalidation_hides_what_a_slow_read_brings_back(bool byTag)
    {
        _bench.Replace().Dispose();
        var hold = _store.Reads.HoldNext();
        var reading = _bench.GetAsync("key");
        await hold.Reached;

        var invalidating = _bench.RunAsync(byTag ? CacheOperation.RemoveByTag(0, "tag") : CacheOperation.Clear(0));
        hold.Release();
        await Task.WhenAll(reading, invalidating);

        Assert.Null(await _bench.GetAsync("key"));
        _bench.Replace().Dispose();
        Assert.Null(await _bench.GetAsync("key"));
    }

    [Fact]
    public async Task A_write_is_acknowledged_only_once_it_is_stored_while_hits_go_on()
    {
        var hold = _store.Writes.HoldNext();
        var writing = _bench.SetAsync("slow", "a");
        await hold.Reached;

        Assert.Equal(ResultStatus.Found, _bench.Start(CacheOperation.Get("key")).Status);
        Assert.False(writing.IsCompleted);
        hold.Release();
        Assert.Equal(ResultStatus.Stored, (await writing).Status);
    }

    [Fact]
    public async Task With_the_store_down_writes_fail_and_leave_nothing_in_memory_and_reads_miss()
    {
        _store.Writes.IsDown = true;
        _store.Reads.IsDown = true;

        Assert.Equal(ResultStatus.Unknown, (await _bench.RunAsync(CacheOperation.Set("key", "refused".Bytes()))).Status);
        Assert.Null(await _bench.GetAsync("key"));
        Assert.Equal(ResultStatus.Unavailable, (await _bench.RunAsync(CacheOperation.TryAdd("key", []))).Status);
        Assert.Equal(ResultStatus.Leased, (await _bench.RunAsync(CacheOperation.GetOrLease("key", TimeSpan.FromSeconds(1)))).Status);

        _store.Writes.IsDown = false;
        _store.Reads.IsDown = false;
        await Eventually.HoldsAsync(async () => await _bench.GetAsync("key") == "stored");
    }

    [Fact]
    public async Task A_hand_over_waits_for_writes_that_are_behind()
    {
        var hold = _store.Writes.HoldNext();
        Assert.Equal(ResultStatus.Stored, _bench.Start(CacheOperation.Set("key", "behind".Bytes(), new() { WriteBehind = true })).Status);
        await hold.Reached;

        var handOver = _bench.HandOverAsync();
        Assert.False(handOver.IsCompleted);
        hold.Release();
        await handOver;

        _bench.Replace().Dispose();
        Assert.Equal("behind", await _bench.GetAsync("key"));
    }

    [Fact]
    public async Task A_former_owner_overwrites_nothing_and_gives_up()
    {
        using var former = _bench.Replace();
        await _bench.SetAsync("key", "newer");

        Assert.True((await former.Execute(CacheOperation.Set("key", "older".Bytes())).FinalAsync()).IsFailure);

        Assert.False(former.Upkeep());
        _bench.Replace().Dispose();
        Assert.Equal("newer", await _bench.GetAsync("key"));
    }

    [Fact]
    public async Task A_write_that_is_already_expired_removes_the_stored_value()
    {
        await _bench.SetAsync("key", "late", new() { ExpiresAt = DateTimeOffset.UnixEpoch });

        Assert.Null(await _bench.GetAsync("key"));
    }

    [Fact]
    public async Task Too_many_requests_behind_a_slow_read_are_refused_at_once()
    {
        var hold = _store.Reads.HoldNext();
        _bench.Start(CacheOperation.Get("absent"));
        await hold.Reached;

        var results = Enumerable.Range(0, 6).Select(_ => _bench.Start(CacheOperation.Set("absent", new byte[4 << 20]))).ToList();
        hold.Release();

        Assert.Equal(ResultStatus.Pending, results[0].Status);
        Assert.Contains("overloaded", results[^1].ToException().Message);
    }
}
