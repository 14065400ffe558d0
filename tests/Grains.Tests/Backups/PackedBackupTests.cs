using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.TestingHost;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>Batches that come over a direct connection, to a partition whose copy cannot confirm for a while.</summary>
public sealed class PackedBackupTests : IAsyncLifetime
{
    private const ResultStatus Pending = ResultStatus.Pending;

    private volatile TaskCompletionSource _copyMayGoOn = new();
    private CacheCluster _cluster;
    private InProcessSiloHandle _holder;
    private PackedConnection _connection;
    private long _batches;

    public async Task InitializeAsync()
    {
        _copyMayGoOn.SetResult();
        _cluster = await CacheCluster.StartAsync(2, silo => silo.AddAdaptiveCache(cache =>
        {
            cache.Backups = 1;
            cache.PartitionCount = 1;
        }).AddIncomingGrainCallFilter(async call =>
        {
            await (call.MethodName == nameof(ICachePeer.CopyAsync) ? _copyMayGoOn.Task : Task.CompletedTask);
            await call.Invoke();
        }));
        await _cluster.WaitForCopiesAsync();
        await _cluster.Connect().FillAsync(["settled"]);
        _holder = _cluster.Silos.Single(silo => CacheCluster.HostOn(silo).Partitions.Held.Any());
        _connection = new PackedConnection(_holder.ServiceProvider);
    }

    public async Task DisposeAsync()
    {
        _copyMayGoOn.TrySetResult();
        await _cluster.DisposeAsync();
    }

    [Fact]
    public async Task Nothing_that_the_copy_lacks_is_acknowledged_or_read_and_other_reads_do_not_wait()
    {
        _copyMayGoOn = new(TaskCreationOptions.RunContinuationsAsynchronously);
        var writes = Batch(CacheOperation.TryAdd("new", "value".Bytes()), CacheOperation.TryAdd("settled", []));
        var mixed = Batch(CacheOperation.Increment("counter", 7), CacheOperation.Get("settled"), CacheOperation.TryAdd("new", []));
        var reads = Batch(CacheOperation.Get("new"), CacheOperation.Get("settled"), CacheOperation.Get("absent"));

        Assert.Equal([Pending, ResultStatus.Conflict], StatusesOf(await _connection.AnswerAsync(writes)));
        Assert.Equal([Pending, ResultStatus.Found, Pending], StatusesOf(await _connection.AnswerAsync(mixed)));
        Assert.False(_connection.WasLastHeld);
        Assert.Equal([Pending, ResultStatus.Found, ResultStatus.Missing], StatusesOf(await _connection.AnswerAsync(reads)));
        Assert.Equal([Pending, ResultStatus.Conflict], StatusesOf((await _connection.Caches.RunAsync(writes)).Results));
        var collecting = new[] { writes, mixed, reads }.Select(batch => _connection.Log.CollectAsync(batch.Id)).ToList();
        Assert.DoesNotContain(collecting, call => call.IsCompleted);

        _copyMayGoOn.SetResult();

        var collected = (await Task.WhenAll(collecting)).SelectMany(reply => reply.Results).ToArray();
        Assert.Equal([ResultStatus.Stored, ResultStatus.Stored, ResultStatus.Conflict, ResultStatus.Found], StatusesOf(collected));
        Assert.Equal((7, "value"), (collected[1].Number, collected[3].Value.Text()));
        await _cluster.KillAsync(_holder);
        Assert.Equal(["value", "7"], await _cluster.Connect().ReadAsync(["new", "counter"]));
    }

    [Fact]
    public async Task A_batch_of_writes_that_is_confirmed_in_time_has_its_final_results_in_order()
    {
        CacheResult[] results = [];

        // On a busy machine the hold may run out.
        await Eventually.HoldsAsync(async () =>
        {
            var key = $"key{_batches}";
            results = await _connection.AnswerAsync(
                Batch(CacheOperation.Increment(key, 1), CacheOperation.TryAdd("settled", []), CacheOperation.Increment(key, 1)));
            return results[0].Status != Pending;
        });

        Assert.Equal([ResultStatus.Stored, ResultStatus.Conflict, ResultStatus.Stored], StatusesOf(results));
        Assert.Equal([1, 0, 2], results.Select(result => result.Number));
    }

    private static IEnumerable<ResultStatus> StatusesOf(CacheResult[] results) => results.Select(result => result.Status);

    private CacheBatch Batch(params CacheOperation[] operations) =>
        new(CacheDescription.DefaultName, PartitionCount: 1, new BatchId(Sender: 1, _batches++, Floor: 0), operations);
}
