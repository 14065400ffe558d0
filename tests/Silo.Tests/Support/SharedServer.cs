using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Silo.Tests;

/// <summary>One server process without keys, and a .NET client of it.</summary>
public sealed class SharedServer : IAsyncLifetime
{
    private IHost _client;

    public ServerProcess Process { get; } = new(
        "--AdaptiveCache:Caches:costly:Adaptation:Objective=LoadTime",
        "--AdaptiveCache:Caches:small:Capacity=100000",
        "--AdaptiveCache:Caches:small:MaxValueBytes=200000",
        "--AdaptiveCache:Caches:tiny:Capacity=2000",
        "--AdaptiveCache:Caches:steered:Capacity=1000",
        "--AdaptiveCache:Caches:steered:CapacityUnit=Entries");

    public HttpClient Http => Process.Http;

    public CachePartitionMap Partitions { get; private set; }

    public async Task InitializeAsync()
    {
        await Process.RestartAsync();
        _client = await OrleansClient.ConnectAsync(Process);
        Partitions = await _client.Services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync();
    }

    public async Task DisposeAsync()
    {
        _client?.Dispose();
        await Process.DisposeAsync();
    }
}

[CollectionDefinition(nameof(SharedServer))]
public sealed class SharedServerUsers : ICollectionFixture<SharedServer>;
