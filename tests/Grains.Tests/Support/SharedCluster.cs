using Microsoft.Extensions.Time.Testing;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>Two silos for the tests that leave the membership alone. They run one at a time.</summary>
public sealed class SharedCluster : IAsyncLifetime
{
    public FakeTimeProvider Time { get; } = new();

    internal CacheCluster Cluster { get; private set; }

    public async Task InitializeAsync() => Cluster = await CacheCluster.StartAsync(2, silo => silo
        .AddAdaptiveCache(options => (options.PartitionCount, options.TimeProvider) = (4, Time))
        .AddAdaptiveCache("single", options => (options.Capacity, options.CapacityUnit) = (100, CapacityUnit.Entries))
        .AddAdaptiveCache("steered", options => (options.Capacity, options.CapacityUnit, options.PartitionCount) = (1000, CapacityUnit.Entries, 4))
        .AddAdaptiveCache("racing", options =>
        {
            (options.Capacity, options.CapacityUnit, options.PartitionCount) = (500, CapacityUnit.Entries, 2);
            (options.EpochInterval, options.Adaptation.Seed) = (TimeSpan.FromMilliseconds(10), 1);
            options.Adaptation.Candidates.Add("lru");
            options.Adaptation.Candidates.Add("lirs");
        }));

    public async Task DisposeAsync() => await Cluster.DisposeAsync();
}

[CollectionDefinition(nameof(SharedCluster))]
public sealed class SharedClusterDefinition : ICollectionFixture<SharedCluster>;
