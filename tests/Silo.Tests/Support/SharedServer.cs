using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Silo.Tests;

/// <summary>One server process without keys, and a .NET client of it.</summary>
public sealed class SharedServer : IAsyncLifetime
{
    private readonly ServerProcess _process = new(
        "--AdaptiveCache:Caches:small:Capacity=100000",
        "--AdaptiveCache:Caches:small:MaxValueBytes=200000",
        "--AdaptiveCache:Caches:tiny:Capacity=2000",
        "--AdaptiveCache:Caches:steered:Capacity=1000",
        "--AdaptiveCache:Caches:steered:CapacityUnit=Entries");

    private IHost _client;

    public HttpClient Http => _process.Http;

    public string Output => _process.Output;

    public CachePartitionMap Partitions { get; private set; }

    public async Task InitializeAsync()
    {
        await _process.RestartAsync();
        _client = await OrleansClient.ConnectAsync(_process);
        Partitions = await _client.Services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync();
    }

    public async Task DisposeAsync()
    {
        _client?.Dispose();
        await _process.DisposeAsync();
    }
}

[CollectionDefinition(nameof(SharedServer))]
public sealed class SharedServerUsers : ICollectionFixture<SharedServer>;
