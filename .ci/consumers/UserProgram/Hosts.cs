using Orleans.Configuration;

namespace UserProgram;

/// <summary>The ways in which the manual has a program reach the cache.</summary>
internal static class Hosts
{
    /// <summary>Reaches a lone server by its gateway port, or a cluster by the host and port of its Redis.</summary>
    public static Task ReachAsync(string address, Func<IServiceProvider, Task> use) =>
        int.TryParse(address, out var gatewayPort) ? ConnectAsync(gatewayPort, "default", use) : JoinAsync(address, use);

    public static Task ConnectAsync(int gatewayPort, string cacheName, Func<IServiceProvider, Task> use)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client => client.UseLocalhostClustering(gatewayPort));
        builder.Services.AddSingleton(services => new AdaptiveCacheClient(services.GetRequiredService<IGrainFactory>(), null, cacheName));
        return RunAsync(builder.Build(), use);
    }

    public static Task JoinAsync(string redis, Func<IServiceProvider, Task> use)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client => client
            .UseRedisClustering(redis)
            .Configure<GatewayOptions>(gateways => gateways.GatewayListRefreshPeriod = TimeSpan.FromSeconds(5))
            .Configure<ClusterOptions>(cluster =>
            {
                cluster.ClusterId = "adaptive-cache";
                cluster.ServiceId = "adaptive-cache";
            }));
        builder.Services.AddAdaptiveCacheClient();
        return RunAsync(builder.Build(), use);
    }

    public static Task OpenDurableAsync(string folder, Func<DurableAdaptiveCache<Product>, Task> use)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddAdaptiveCacheDiskStore(store => store.Path = folder);
        builder.Services.AddDurableAdaptiveCache<Product>("products", cache => cache.Capacity = 1000);
        return RunAsync(builder.Build(), services => use(services.GetRequiredService<DurableAdaptiveCache<Product>>()));
    }

    public static Task EmbedAsync(int siloPort, string folder, Func<WebApplication, Task> use)
    {
        var builder = WebApplication.CreateBuilder(
        [
            "--urls=http://127.0.0.1:0",
            "--Logging:LogLevel:Default=Error",
            "--AdaptiveCache:Store:Kind=disk",
            $"--AdaptiveCache:Store:Path={folder}",
        ]);
        builder.UseOrleans(silo => silo
            .UseLocalhostClustering(siloPort, gatewayPort: 0)
            .AddAdaptiveCache(cache => cache.PartitionCount = 8));
        builder.Services.Configure<CacheSiloOptions>(silo => silo.MemoryLimit = 256 << 20);
        builder.Services.AddAdaptiveCacheStore(builder.Configuration);
        builder.Services.AddAdaptiveCacheClient();
        builder.Services.AddAdaptiveHybridCache().AddAdaptiveDistributedCache().AddAdaptiveOutputCache();
        builder.Services.AddHealthChecks().AddAdaptiveCache();

        var app = builder.Build();
        app.UseOutputCache();
        app.MapAdaptiveCacheDashboard();
        app.MapHealthChecks("/health");
        app.MapGet("/page", () => Guid.NewGuid().ToString()).CacheOutput();
        return RunAsync(app, _ => use(app));
    }

    private static async Task RunAsync(IHost host, Func<IServiceProvider, Task> use)
    {
        using (host)
        {
            await host.StartAsync();
            await use(host.Services);
            await host.StopAsync();
        }
    }
}
