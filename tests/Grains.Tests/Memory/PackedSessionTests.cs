using System.Buffers;
using System.IO.Pipelines;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class PackedSessionTests(PackedSessionTests.TwoCaches silo) : IClassFixture<PackedSessionTests.TwoCaches>
{
    private const int Partitions = 4;
    private const int LongestValue = 20_000;

    private readonly long _sender = Random.Shared.NextInt64();
    private long _batches;

    [Fact]
    public async Task Packed_batches_get_the_results_that_batches_of_objects_get()
    {
        var random = new Random(1);
        for (var round = 0; round < 200; round++)
        {
            CacheOperation[] operations = [.. Enumerable.Range(0, random.Next(100)).Select(_ => RandomOperation(random))];

            var packed = await silo.AnswerPackedAsync(Batch("packed", operations));
            var expected = silo.Caches.Run(Batch("objects", operations)).Results;

            Assert.Equal(expected.Select(Comparable), packed.Select(Comparable));
        }
    }

    [Fact]
    public async Task A_copy_of_a_packed_batch_gets_the_first_reply_and_does_not_run()
    {
        var batch = Batch("packed", [CacheOperation.TryAdd("once", "first".Bytes()), CacheOperation.Get("once")]);
        var first = await silo.AnswerPackedAsync(batch);
        silo.Caches.Run(Batch("packed", [CacheOperation.Set("once", "second".Bytes())]) with { Id = new BatchId(_sender + 1, 0, 0) });

        Assert.Null(await silo.AnswerPackedAsync(batch));
        var copy = silo.Caches.Run(batch).Results;

        Assert.Equal([ResultStatus.Stored, ResultStatus.Found], copy.Select(result => result.Status));
        Assert.Equal((first[1].Version, "first"), (copy[1].Version, copy[1].Value.Text()));
    }

    [Fact]
    public async Task A_batch_with_anything_out_of_the_ordinary_is_left_alone()
    {
        CacheOperation[] unusual =
        [
            CacheOperation.Get(""),
            CacheOperation.Get(new string('k', CacheLimits.MaxKeyBytes + 1)),
            CacheOperation.Set("key", null),
            CacheOperation.Set("key", new byte[LongestValue + 1]),
            CacheOperation.Set("key", [], new() { TimeToLive = TimeSpan.Zero }),
            CacheOperation.WaitForLoad("key"),
            CacheOperation.RemoveByTag(0, "tag"),
        ];

        foreach (var operation in unusual)
        {
            Assert.Null(await silo.AnswerPackedAsync(Batch("packed", [CacheOperation.Set("untouched", []), operation])));
        }

        Assert.Equal(ResultStatus.Missing, (await silo.AnswerPackedAsync(Batch("packed", [CacheOperation.Get("untouched")])))[0].Status);
    }

    [Fact]
    public async Task Sets_and_gets_allocate_nothing_for_each_entry()
    {
        var options = new CacheWriteOptions { TimeToLive = TimeSpan.FromHours(1) };
        CacheOperation[] operations =
            [.. Shorthand.Keys(500).SelectMany(key => new[] { CacheOperation.Set(key, new byte[100], options), CacheOperation.Get(key) })];
        List<long> allocated = [];

        for (var round = 0; round < 20; round++)
        {
            await silo.AnswerPackedAsync(Batch("packed", operations));
            allocated.Add(silo.LastAllocated);
        }

        // The smallest object takes 24 bytes.
        Assert.InRange(allocated.Min(), 0, 8 * operations.Length);
    }

    private static object Comparable(CacheResult result) =>
        (result.Status, result.Value is null ? null : Convert.ToHexString(result.Value), result.IsSliding, result.TimeToLive.Hours);

    private static CacheOperation RandomOperation(Random random)
    {
        var key = $"kéy{random.Next(50)}";
        var value = random.GetItems<byte>([1, 2, 3], random.Next(10) == 0 ? random.Next(10_000) : random.Next(3));
        CacheWriteOptions[] options = [null, new() { Sliding = TimeSpan.FromMinutes(90) }, new() { Tags = ["tag"] }];
        return random.Next(8) switch
        {
            0 => CacheOperation.Peek(key),
            1 => CacheOperation.Contains(key),
            2 => CacheOperation.Remove(key),
            3 => CacheOperation.TryAdd(key, value),
            4 => CacheOperation.GetOrLease(key, TimeSpan.FromHours(1)),
            5 => CacheOperation.Get(key),
            _ => CacheOperation.Set(key, value, options[random.Next(options.Length)]),
        };
    }

    private CacheBatch Batch(string cache, CacheOperation[] operations)
    {
        _batches++;
        return new CacheBatch(cache, Partitions, new BatchId(_sender, _batches, Floor: _batches), operations);
    }

    public sealed class TwoCaches : IAsyncLifetime
    {
        private readonly Pipe _replies = new(new PipeOptions(pauseWriterThreshold: 0));
        private CacheCluster _cluster;
        private Serializer _serializer;
        private PackedSession _session;

        internal CacheSilo Caches { get; private set; }

        internal long LastAllocated { get; private set; }

        public async Task InitializeAsync()
        {
            _cluster = await CacheCluster.StartAsync(1, silo => silo
                .AddAdaptiveCache("packed", options => options.PartitionCount = Partitions)
                .AddAdaptiveCache("packed", options => options.MaxValueBytes = LongestValue)
                .AddAdaptiveCache("objects", options => options.PartitionCount = Partitions));
            var services = _cluster.Silos[0].ServiceProvider;
            Caches = services.GetRequiredService<CacheSilo>();
            _serializer = services.GetRequiredService<Serializer>();
            var frames = new FrameStream<CacheBatch, CacheReply>(new Loop(_replies), _serializer);
            _session = new PackedSession(Caches, services.GetRequiredService<ReplyLog>(), frames, _serializer);
        }

        public async Task DisposeAsync() => await _cluster.DisposeAsync();

        /// <returns>Null if the session did not take the batch.</returns>
        internal async Task<CacheResult[]> AnswerPackedAsync(CacheBatch batch)
        {
            var message = await SplitAsync(_serializer.GetSerializer<CacheBatch>().SerializeToArray(batch));
            var before = GC.GetAllocatedBytesForCurrentThread();
            var isAnswered = _session.TryAnswer(message, out _);
            LastAllocated = GC.GetAllocatedBytesForCurrentThread() - before;
            await _replies.Writer.FlushAsync();
            return isAnswered ? (await new FrameStream<CacheReply, CacheBatch>(new Loop(_replies), _serializer).ReadAsync()).Results : null;
        }

        // In short segments, so that keys, values and lengths all come to lie across their ends.
        private static async Task<ReadOnlySequence<byte>> SplitAsync(byte[] bytes)
        {
            var pipe = new Pipe(new PipeOptions(pauseWriterThreshold: 0, minimumSegmentSize: 16));
            await pipe.Writer.WriteAsync(bytes);
            return (await pipe.Reader.ReadAsync()).Buffer;
        }

        private sealed record Loop(Pipe Pipe) : IDuplexPipe
        {
            public PipeReader Input => Pipe.Reader;

            public PipeWriter Output => Pipe.Writer;
        }
    }
}
