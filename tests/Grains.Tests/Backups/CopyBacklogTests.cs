using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class CopyBacklogTests : IAsyncLifetime, IDisposable
{
    private readonly PartitionBench _holder = new();
    private readonly PageSpace _space = new();
    private Partition _copy;
    private CopyBacklog _backlog;

    public Task InitializeAsync()
    {
        _copy = new Partition(_holder.Context, 0, _holder.Context.Settings.Options.Capacity, long.MaxValue, isCopy: true);
        _backlog = new CopyBacklog(_copy);
        return Task.CompletedTask;
    }

    public Task DisposeAsync() => _holder.DisposeAsync().AsTask();

    public void Dispose() => _copy.Dispose();

    [Fact]
    public async Task A_copy_ends_up_like_its_partition_whatever_has_waited()
    {
        var random = new Random(1);
        var keys = Shorthand.Keys(50);
        for (var step = 1; step <= 5000; step++)
        {
            var changed = random.GetItems(keys, random.Next(1, 4));
            foreach (var key in changed)
            {
                var value = $"{step}".PadRight(random.Next(100) == 0 ? CopyBacklog.MostBytes : random.Next(600)).Bytes();
                var options = new CacheWriteOptions { Tags = [$"tag{random.Next(20)}"] };
                await _holder.RunAsync(random.Next(5) == 0 ? CacheOperation.Remove(key) : CacheOperation.Set(key, value, options));
            }

            Send(changed, used: random.Next(4) == 0 ? [keys[0]] : null);
            if (random.Next(150) == 0)
            {
                // The tag's keys are left out, as they are where the partition has evicted them.
                await _holder.RunAsync(CacheOperation.RemoveByTag(0, "tag1"));
                await _holder.SetAsync(keys[1], "later", new() { Tags = ["tag1"] });
                Send([keys[1]], removedTags: ["tag1"]);
            }

            if (step % 250 == 0)
            {
                _backlog.Flush();
                Assert.All(keys, key => Assert.Equal(Read(_holder.Partition, key), Read(_copy, key)));
            }
        }
    }

    [Fact]
    public async Task The_time_that_an_entry_waits_does_not_lengthen_its_life()
    {
        await _holder.SetAsync("key", "value", new() { TimeToLive = TimeSpan.FromMinutes(10) });
        Send(["key"]);
        _holder.Time.Advance(TimeSpan.FromMinutes(9));
        Assert.Equal(0, _copy.Count);

        _backlog.Flush();

        Assert.Equal("value", Read(_copy, "key").Value);
        _holder.Time.Advance(TimeSpan.FromMinutes(1));
        Assert.Null(Read(_copy, "key").Value);
    }

    [Fact]
    public async Task No_more_than_the_limit_waits()
    {
        const int ValueBytes = 1000;
        var keys = Shorthand.Keys(500);
        for (var sent = 1; sent <= keys.Length; sent++)
        {
            await _holder.SetAsync(keys[sent - 1], new string('v', ValueBytes));
            Send([keys[sent - 1]]);
            Assert.InRange(sent - _copy.Count, 1, CopyBacklog.MostBytes / ValueBytes);
        }
    }

    [Fact]
    public void Pages_that_a_message_may_still_hold_are_not_overwritten()
    {
        _space.Renew(1);
        _space.Room[0] = 1;
        var kept = _space.Cut(1);
        _space.Keep();
        _space.Cut(1);

        _space.Reuse();
        _space.Room.Fill(2);

        Assert.Equal([1], kept.Bytes.ToArray());
    }

    private static (string Value, long Version) Read(Partition partition, string key) =>
        partition.Memory.Peek(key) is { Exists: true } found ? (partition.Memory.CopyValue(found).Text(), found.Version) : default;

    // Each chunk overwrites the last, as on a connection.
    private void Send(string[] keys, List<string> used = null, List<string> removedTags = null)
    {
        var reader = new ChunkReader(_holder.Partition.Memory, _space, isForCopy: true);
        foreach (var key in keys)
        {
            reader.Add(key.Bytes());
        }

        var contents = new HandOverChunk(Entries: null, State: null, Pages: reader.ToPages());
        _backlog.Add(new CopyChunk(0, Guid.Empty, contents, RemovedTags: removedTags, Used: used));
        _space.Reuse();
    }
}
