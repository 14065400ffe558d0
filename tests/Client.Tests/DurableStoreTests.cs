using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Stores;
using Orleans.AdaptiveCache.Stores.Tests;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class DurableStoreTests(DurableStoreTests.DiskCluster disk) : IClassFixture<DurableStoreTests.DiskCluster>
{
    [Fact]
    public async Task A_write_waits_for_the_store_unless_its_call_says_otherwise_and_holds_up_no_hit()
    {
        using var cache = disk.Connect();
        await cache.SetAsync("hit", 1);
        var hold = disk.Store.Writes.HoldNext();

        var through = cache.SetAsync("through", 1).AsTask();
        await hold.Reached;
        Assert.Equal(1, await cache.GetAsync<int>("hit"));
        Assert.True(await cache.SetAsync("behind", 1, new CacheEntryOptions { WriteBehind = true }));
        await cache.RemoveAsync("hit", writeBehind: true);
        Assert.False(through.IsCompleted);
        hold.Release();

        Assert.True(await through);
        await Eventually.HoldsAsync(
            async () => await disk.Store.ReadAsync(CacheCluster.Default, ["behind", "hit"], default) is [not null, null]);
    }

    [Fact]
    public async Task A_tag_reaches_entries_that_are_only_in_the_store_for_warm_and_new_clients()
    {
        using var warm = disk.Connect(nearCapacity: 1 << 20);
        using var writer = disk.Connect();
        string[] keys = [.. Enumerable.Range(0, 50).Select(i => $"tagged{i}")];
        await writer.SetManyAsync(keys.Select(key => KeyValuePair.Create(key, 1)), new CacheEntryOptions { Tags = ["tag"] });
        Assert.All(await warm.GetManyAsync<int>(keys), lookup => Assert.True(lookup.Found));

        Assert.InRange(await writer.RemoveByTagAsync("tag"), 0, DiskCluster.Capacity);

        using var later = disk.Connect(nearCapacity: 1 << 20);
        Assert.DoesNotContain(await later.GetManyAsync<int>(keys), lookup => lookup.Found);
        await Eventually.HoldsAsync(async () => !(await warm.GetManyAsync<int>(keys)).Any(lookup => lookup.Found));
    }

    [Fact]
    public async Task With_the_store_down_a_write_says_so_and_a_loader_still_runs()
    {
        using var cache = disk.Connect();
        disk.Store.Writes.IsDown = disk.Store.Reads.IsDown = true;
        try
        {
            await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.SetAsync("refused", 1));
            Assert.Equal("loaded", await cache.GetOrCreateAsync("loaded", HeldLoader.Returning("loaded")));
        }
        finally
        {
            disk.Store.Writes.IsDown = disk.Store.Reads.IsDown = false;
        }

        await Eventually.HoldsAsync(async () => await Record.ExceptionAsync(async () => await cache.TryAddAsync("recovered", 1)) is null);
    }

    public sealed class DiskCluster : IAsyncLifetime
    {
        public const int Capacity = 10;

        private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-client-");
        private CacheCluster _cluster;

        internal FaultyStore Store { get; private set; }

        public async Task InitializeAsync() => _cluster = await CacheCluster.StartAsync(1, silo =>
        {
            silo.AddAdaptiveCache(cache =>
            {
                cache.Capacity = Capacity;
                cache.CapacityUnit = CapacityUnit.Entries;
            });
            silo.Services.AddAdaptiveCacheDiskStore(store => store.Path = _folder.FullName).ConfigureAll<CacheStoreOptions>(
                store => store.Timeout = CacheCluster.Timeout);
            var createDiskStore = silo.Services.Last(service => service.ServiceType == typeof(ICacheStore)).ImplementationFactory;
            silo.Services.AddAdaptiveCacheStore(services => Store = new FaultyStore((ICacheStore)createDiskStore(services)));
        });

        public AdaptiveCacheClient Connect(long nearCapacity = 0) =>
            new(_cluster.Grains, ClientTest.BePatient(new() { NearCache = { Capacity = nearCapacity, Lease = TimeSpan.FromDays(1) } }));

        public async Task DisposeAsync()
        {
            await _cluster.DisposeAsync();
            _folder.Delete(recursive: true);
        }
    }
}
