using Microsoft.Extensions.Time.Testing;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>Two silos for the tests that leave the membership alone. They run one at a time.</summary>
public sealed class SharedCluster : IAsyncLifetime
{
    public FakeTimeProvider Time { get; } = new();

    internal CacheCluster Cluster { get; private set; }

    public async Task InitializeAsync() => Cluster = await CacheCluster.StartAsync(2, silo => silo
        .AddAdaptiveCache(options =>
        {
            options.PartitionCount = 4;
            options.TimeProvider = Time;
        })
        .AddAdaptiveCache("single", options =>
        {
            options.Capacity = 100;
            options.CapacityUnit = CapacityUnit.Entries;
        })
        .AddAdaptiveCache("steered", options =>
        {
            options.Capacity = 1000;
            options.CapacityUnit = CapacityUnit.Entries;
            options.PartitionCount = 4;
        })
        .AddAdaptiveCache("racing", options =>
        {
            options.Capacity = 500;
            options.CapacityUnit = CapacityUnit.Entries;
            options.PartitionCount = 2;
            options.EpochInterval = TimeSpan.FromMilliseconds(10);
            options.Adaptation.Seed = 1;
            options.Adaptation.Candidates.Add("lru");
            options.Adaptation.Candidates.Add("lirs");
        }));

    public async Task DisposeAsync() => await Cluster.DisposeAsync();
}

[CollectionDefinition(nameof(SharedCluster))]
public sealed class SharedClusterDefinition : ICollectionFixture<SharedCluster>;
