namespace UserProgram;

/// <summary>Sends every kind of operation, through the typed client and through the grain interfaces.</summary>
internal static class ClusterUse
{
    private static readonly Product Tea = new("Tea", 4);
    private static readonly Product Mate = new("Maté", 3);

    public static async Task RunAsync(IServiceProvider services)
    {
        var cache = services.GetRequiredService<AdaptiveCacheClient>();
        var grains = services.GetRequiredService<IGrainFactory>();
        await UseKeysAsync(cache);
        await UseBatchesAsync(cache);
        await UseNearCacheAsync(cache, grains);
        await UsePartitionAsync(await grains.GetCachePartitionsAsync(cache.CacheName));
        await UseCoordinatorAsync(grains.GetCacheCoordinator(cache.CacheName));
        Expect(await cache.CountAsync() == 0);
    }

    private static async Task UseKeysAsync(AdaptiveCacheClient cache)
    {
        Expect(await cache.SetAsync("tea", Tea, new Expiration { Sliding = TimeSpan.FromHours(1) }));
        Expect(await cache.GetAsync<Product>("tea") == Tea);
        Expect(await cache.GetTimeToLiveAsync("tea") is { TotalMinutes: > 50 and <= 61 });
        Expect(await cache.RenewAsync("tea"));
        Expect(!await cache.TryAddAsync("tea", Mate));

        var version = (await cache.TryGetAsync<Product>("tea")).Version;
        Expect(await cache.CompareAndSetAsync("tea", Mate, version));
        Expect(!await cache.CompareAndSetAsync("tea", Tea, version));
        Expect((await cache.TryPeekAsync<Product>("tea")).Value == Mate);
        Expect(await cache.RemoveAsync("tea") && !await cache.ContainsAsync("tea"));

        Expect(await cache.GetOrCreateAsync("loaded", (_, _) => ValueTask.FromResult(Tea)) == Tea);
        await ExpectSoonAsync(async () => await cache.GetOrCreateAsync("loaded", (_, _) => ValueTask.FromResult(Mate)) == Tea);
        await cache.RemoveAsync("loaded");
    }

    private static async Task UseBatchesAsync(AdaptiveCacheClient cache)
    {
        var entries = Enumerable.Range(0, 500).ToDictionary(number => $"größe:{number}", number => new string('x', number * 20));
        Expect(await cache.SetManyAsync(entries, new CacheEntryOptions { Tags = ["sizes"] }) == entries.Count);

        // Enough rounds for the client to open its direct connection and use it.
        for (var round = 0; round < 20; round++)
        {
            Expect((await cache.GetManyAsync<string>(entries.Keys)).Select(lookup => lookup.Value).SequenceEqual(entries.Values));
        }

        Expect((await cache.GetKeysAsync().ToHashSetAsync()).SetEquals(entries.Keys));
        Expect((await cache.GetEntriesAsync<string>().ToHashSetAsync()).SetEquals(entries));
        Expect(await cache.RemoveManyAsync(entries.Keys.Take(100)) == 100);
        Expect(await cache.RemoveByTagAsync("sizes") == 400);
    }

    private static async Task UseNearCacheAsync(AdaptiveCacheClient cache, IGrainFactory grains)
    {
        // The copies last longer than this waits, so only an invalidation can end one.
        var options = new AdaptiveCacheClientOptions { NearCache = { Capacity = 1 << 20, Lease = TimeSpan.FromMinutes(1) } };
        using var near = new AdaptiveCacheClient(grains, options, cache.CacheName);
        await cache.SetAsync("near", Tea);
        await ExpectSoonAsync(async () => await near.GetAsync<Product>("near") == Tea && near.GetNearCacheStatistics() is { Hits: > 0 });
        await cache.SetAsync("near", Mate);
        await ExpectSoonAsync(async () => await near.GetAsync<Product>("near") == Mate);
    }

    private static async Task UsePartitionAsync(CachePartitionMap partitions)
    {
        var partition = partitions.GetPartition("raw");
        Expect(await partition.SetAsync("raw", [1, 2], new CacheWriteOptions { TimeToLive = TimeSpan.FromHours(1), Tags = ["bytes"] }));
        var item = await partition.GetItemAsync("raw");
        Expect(item is { Value: [1, 2], TimeToLive: not null });
        Expect(await partition.CompareAndSetAsync("raw", [3], item?.Version ?? 0));
        Expect(await partition.GetManyAsync(["raw"]) is [[3]]);
        Expect((await partition.GetKeysAsync()).Items.Contains("raw"));
        Expect((await partition.GetStatisticsAsync()).Count == await partition.CountAsync());
        Expect(await partition.RemoveAsync("raw") && await partition.GetAsync("raw") is null);
    }

    private static async Task UseCoordinatorAsync(ICacheCoordinatorGrain coordinator)
    {
        Expect((await coordinator.GetPolicyNamesAsync()).Contains("lru"));
        await coordinator.PinAsync("lru");
        await coordinator.ResizeAsync(64 << 20);
        Expect(await coordinator.GetStatisticsAsync() is { ActivePolicy: "lru", Capacity: 64 << 20, Hits: > 0, Silos.Count: 1 });
        await coordinator.UnpinAsync();
        await coordinator.ClearAsync();
    }
}
