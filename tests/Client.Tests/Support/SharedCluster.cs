namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>Two silos on a manual clock, and a Redis to compare with. Tests that use them run one at a time.</summary>
[CollectionDefinition(nameof(SharedCluster))]
public sealed class SharedCluster : IAsyncLifetime, ICollectionFixture<SharedCluster>
{
    /// <summary>A cache of one partition, and so of one lane.</summary>
    public const string Small = "small";
    public const int SmallCapacity = 64 << 10;
    public const int MaxValueBytes = 256 << 10;

    public TestClock Clock { get; } = new();

    internal CacheCluster Cluster { get; private set; }

    internal RedisServer Redis { get; private set; }

    public async Task InitializeAsync()
    {
        Redis = RedisServer.Executable is null ? null : await RedisServer.StartAsync();
        Cluster = await CacheCluster.StartAsync(2, silo => silo
            .AddAdaptiveCache(cache =>
            {
                cache.PartitionCount = 8;
                cache.MaxValueBytes = MaxValueBytes;
                cache.TimeProvider = Clock;
            })
            .AddAdaptiveCache(Small, cache =>
            {
                cache.PartitionCount = 1;
                cache.Capacity = SmallCapacity;
                cache.TimeProvider = Clock;
            }));
    }

    public async Task DisposeAsync()
    {
        await Cluster.DisposeAsync();
        await (Redis?.DisposeAsync() ?? default);
    }
}
