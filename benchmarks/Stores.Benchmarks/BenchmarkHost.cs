using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.AdaptiveCache.Testing;

namespace Orleans.AdaptiveCache.Stores.Benchmarks;

/// <summary>A silo with a default cache, an in-process cache and a real store of its own.</summary>
internal sealed class BenchmarkHost : IAsyncDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-benchmark-");
    private RedisServer? _redis;
    private IHost _host = null!;

    public ICacheStore Store => _host.Services.GetRequiredService<ICacheStore>();

    public DurableAdaptiveCache<byte[]> InProcess => _host.Services.GetRequiredService<DurableAdaptiveCache<byte[]>>();

    public AdaptiveCacheClient Client => _host.Services.GetRequiredService<AdaptiveCacheClient>();

    public CachePartitionMap Partitions { get; private set; } = null!;

    public static async Task<BenchmarkHost> StartAsync(string kind)
    {
        var host = new BenchmarkHost();
        var builder = Host.CreateEmptyApplicationBuilder(null);
        await host.StartStoreAsync(kind, builder.Configuration.GetSection("AdaptiveCache:Store"));
        builder.Services.AddAdaptiveCacheStore(builder.Configuration);
        if (kind != "none")
        {
            builder.Services.AddDurableAdaptiveCache<byte[]>("local", options => options.Capacity = Workload.KeyCount);
        }

        builder.Services.AddAdaptiveCacheClient(options => options.Timeout = TimeSpan.FromMinutes(2));
        builder.UseOrleans(silo => silo.UseLocalhostClustering(Machine.FreePort(), Machine.FreePort()).AddAdaptiveCache());
        host._host = builder.Build();
        await host._host.StartAsync();
        host.Partitions = await host._host.Services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync();
        return host;
    }

    public async ValueTask DisposeAsync()
    {
        await _host.StopAsync();
        _host.Dispose();
        await (_redis?.DisposeAsync() ?? ValueTask.CompletedTask);
        _folder.Delete(recursive: true);
    }

    private async Task StartStoreAsync(string kind, IConfiguration settings)
    {
        settings["Kind"] = kind;
        settings["Path"] = _folder.FullName;
        if (kind == "redis")
        {
            _redis = await RedisServer.StartAsync();
            settings["ConnectionString"] = _redis.ConnectionString;
        }
    }
}
