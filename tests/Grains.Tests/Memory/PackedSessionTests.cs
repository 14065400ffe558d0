using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class PackedSessionTests(PackedSessionTests.TwoCaches silo) : IClassFixture<PackedSessionTests.TwoCaches>
{
    private const int Partitions = 4;
    private const int LongestValue = 20_000;

    private readonly PackedConnection _connection = silo.Connection;
    private readonly long _sender = Random.Shared.NextInt64();
    private long _batches;

    [Fact]
    public async Task Packed_batches_get_the_results_that_batches_of_objects_get()
    {
        var random = new Random(1);
        for (var round = 0; round < 200; round++)
        {
            CacheOperation[] operations = [.. Enumerable.Range(0, random.Next(100)).Select(_ => RandomOperation(random))];

            var packed = await _connection.AnswerAsync(Batch("packed", operations));
            var expected = _connection.Caches.Run(Batch("objects", operations)).Results;

            Assert.Equal(expected.Select(Comparable), packed.Select(Comparable));
        }
    }

    [Fact]
    public async Task A_copy_of_a_packed_batch_gets_the_first_reply_and_does_not_run()
    {
        var batch = Batch("packed", [CacheOperation.TryAdd("once", "first".Bytes()), CacheOperation.Get("once")]);
        var first = await _connection.AnswerAsync(batch);
        var overwrite = Batch("packed", [CacheOperation.Set("once", "second".Bytes())]);
        _connection.Caches.Run(overwrite with { Id = new BatchId(_sender + 1, 0, 0) });

        Assert.Null(await _connection.AnswerAsync(batch));
        var copy = _connection.Caches.Run(batch).Results;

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
            Assert.Null(await _connection.AnswerAsync(Batch("packed", [CacheOperation.Set("untouched", []), operation])));
        }

        Assert.Equal(ResultStatus.Missing, (await _connection.AnswerAsync(Batch("packed", [CacheOperation.Get("untouched")])))[0].Status);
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
            await _connection.AnswerAsync(Batch("packed", operations));
            allocated.Add(_connection.LastAllocated);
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
        private CacheCluster _cluster;

        internal PackedConnection Connection { get; private set; }

        public async Task InitializeAsync()
        {
            _cluster = await CacheCluster.StartAsync(1, silo => silo
                .AddAdaptiveCache("packed", options => options.PartitionCount = Partitions)
                .AddAdaptiveCache("packed", options => options.MaxValueBytes = LongestValue)
                .AddAdaptiveCache("objects", options => options.PartitionCount = Partitions));
            Connection = new PackedConnection(_cluster.Silos[0].ServiceProvider);
        }

        public async Task DisposeAsync() => await _cluster.DisposeAsync();
    }
}
