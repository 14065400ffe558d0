using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Stores;
using Orleans.AdaptiveCache.Stores.Tests;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class StoreOutageTests : IDisposable
{
    private static readonly CacheWriteOptions Behind = new() { WriteBehind = true };

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-outage-");

    [Fact]
    public async Task Changes_that_the_store_has_not_taken_move_with_their_partitions_and_land_in_order()
    {
        await using var disk = new ServiceCollection().AddLogging().AddAdaptiveCacheDiskStore(options => options.Path = _folder.FullName)
            .BuildServiceProvider();
        var store = new FaultyStore(new Undisposed(disk.GetRequiredService<ICacheStore>()));
        void Configure(ISiloBuilder silo) =>
            silo.AddAdaptiveCache(cache => cache.PartitionCount = 2).Services.AddAdaptiveCacheStore(_ => store);
        var replaced = Shorthand.Keys(20, "replaced");
        var removed = Shorthand.Keys(20, "removed");
        var tagged = Shorthand.Keys(20, "tagged");

        // The queue of a partition takes several chunks.
        var value = new string('x', 200_000);
        await using (var cluster = await CacheCluster.StartAsync(1, Configure))
        {
            var connection = cluster.Connect();
            await connection.FillAsync([.. replaced, .. removed]);
            await connection.FillAsync(tagged, new() { Tags = ["tag"] });
            store.Writes.IsDown = true;
            await connection.RunAsync(replaced.Select(key => CacheOperation.Set(key, value.Bytes(), Behind)));
            await connection.RunAsync(removed.Select(key => CacheOperation.Remove(key, Behind)));
            await connection.ExecuteAsync(
                [CacheOperation.RemoveByTag(0, "tag"), CacheOperation.RemoveByTag(1, "tag")], CacheCluster.Timeout);
            await connection.FillAsync(tagged[..1], Behind with { Tags = ["tag"] });

            var first = cluster.Silos.Single();
            await cluster.AddSiloAsync();
            await cluster.SettleAsync();
            await cluster.StopAsync(first);
            await AssertAllAsync(cluster);

            store.Writes.IsDown = false;
            await Eventually.HoldsAsync(async () =>
                !(await connection.ExecuteAsync([.. replaced.Select(key => CacheOperation.Set(key + "+", []))], CacheCluster.Timeout))
                .Any(result => result.IsFailure));
        }

        await using var restarted = await CacheCluster.StartAsync(1, Configure);
        await AssertAllAsync(restarted);

        async Task AssertAllAsync(CacheCluster cluster)
        {
            Assert.All(await cluster.Connect().ReadAsync(replaced), read => Assert.Equal(value, read));
            Assert.All(await cluster.Connect().ReadAsync([.. removed, .. tagged[1..]]), Assert.Null);
            Assert.Equal(tagged[..1], await cluster.Connect().ReadAsync(tagged[..1]));
        }
    }

    [Fact]
    public async Task A_receiver_that_cannot_take_the_queue_waits_for_the_store_while_the_giver_serves_on()
    {
        await using var disk = new ServiceCollection().AddLogging().AddAdaptiveCacheDiskStore(options => options.Path = _folder.FullName)
            .BuildServiceProvider();
        var store = new FaultyStore(disk.GetRequiredService<ICacheStore>());
        await using var bench = new PartitionBench(addStore: services => services.AddAdaptiveCacheStore(_ => store));
        await bench.SetAsync("key", "old");
        store.Writes.IsDown = true;
        await bench.SetAsync("key", "new", Behind);

        Assert.False(await TryHandOverAsync());
        Assert.Equal("new", await bench.GetAsync("key"));

        store.Writes.IsDown = false;
        await Eventually.HoldsAsync(TryHandOverAsync);
        bench.Replace().Dispose();
        Assert.Equal("new", await bench.GetAsync("key"));

        async Task<bool> TryHandOverAsync()
        {
            var request = new Peers.HandOverRequest(0, 0, Guid.NewGuid(), Chunk: 0, IsAfterFirstRelease: false);
            Peers.HandOverChunk chunk;
            do
            {
                chunk = await bench.Partition.ExportAsync(request);
                request = request with { Chunk = request.Chunk + 1 };
            }
            while (chunk is { State: null });

            return chunk is not null;
        }
    }

    public void Dispose() => _folder.Delete(recursive: true);

    /// <summary>One store for several silos, which outlives each of them.</summary>
    private sealed class Undisposed(ICacheStore inner) : ICacheStore
    {
        public bool IsShared => true;

        public int MaxRecordBytes => inner.MaxRecordBytes;

        public Task<IReadOnlyList<StoreRecord>> ReadAsync(
            string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken) =>
            inner.ReadAsync(cacheName, keys, cancellationToken);

        public Task<StoreFence?> WriteAsync(
            string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes, CancellationToken cancellationToken) =>
            inner.WriteAsync(cacheName, fences, changes, cancellationToken);

        public Task<StoreKeyPage> ListKeysAsync(string cacheName, string tag, string cursor, CancellationToken cancellationToken) =>
            inner.ListKeysAsync(cacheName, tag, cursor, cancellationToken);

        public Task RemoveExpiredAsync(CancellationToken cancellationToken) => inner.RemoveExpiredAsync(cancellationToken);
    }
}
