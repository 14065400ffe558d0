using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class MemorySharingTests
{
    private const int Limit = 8 << 20;

    [Fact]
    public async Task A_busy_cache_borrows_what_an_idle_one_leaves_and_gives_it_back_within_the_limit()
    {
        await using var cluster = await CacheCluster.StartAsync(1, silo => silo
            .AddAdaptiveCache("first", options => options.PartitionCount = 4)
            .AddAdaptiveCache("second", options => options.PartitionCount = 4)
            .Configure<CacheSiloOptions>(options => options.MemoryLimit = Limit));
        var round = 0;

        await Eventually.HoldsAsync(async () => await WriteAsync("first") > 0.85 * Limit);
        await Eventually.HoldsAsync(async () => await WriteAsync("second") > 0.48 * Limit);

        Assert.InRange(BytesOf("first"), 0.45 * Limit, 0.52 * Limit);

        long BytesOf(string cache) => cluster.HostsOf(cache).Single().Partitions.Summarize(0).MemoryBytes;

        async Task<long> WriteAsync(string cache)
        {
            var keys = Shorthand.Keys(2000, $"{++round}.");
            await cluster.Connect(cache).RunAsync(keys.Select(key => CacheOperation.Set(key, new byte[1000])));
            Assert.InRange(BytesOf("first") + BytesOf("second"), 0, Limit);
            return BytesOf(cache);
        }
    }
}
