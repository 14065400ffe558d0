using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>A real Redis, server processes with their production settings, and Orleans clients that find them through Redis.</summary>
internal sealed class Deployment(RedisServer redis, string[] settings) : IAsyncDisposable
{
    private readonly List<IHost> _clients = [];

    public RedisServer Redis => redis;

    public List<ServerProcess> Silos { get; } = [];

    public IGrainFactory Grains => _clients[0].Services.GetRequiredService<IGrainFactory>();

    public static async Task<Deployment> CreateAsync(params string[] settings)
    {
        // Without fsync the log still outlives the process, which is all that is killed here.
        var redis = await RedisServer.StartAsync("--appendonly", "yes", "--appendfsync", "no");
        return new Deployment(redis, [$"--AdaptiveCache:Redis:ConnectionString={redis.ConnectionString}", .. settings]);
    }

    public static bool IsAt(ServerProcess silo, string address) => SiloAddress.FromParsableString(address).Endpoint.Port == silo.SiloPort;

    /// <summary>CHAOS_SERVER can name another build's Orleans.AdaptiveCache.Silo.dll, to see what that one gets wrong.</summary>
    public static ServerProcess CreateSilo(string[] settings, Dictionary<string, string>? environment = null) => new(settings)
    {
        Build = Environment.GetEnvironmentVariable("CHAOS_SERVER") ?? ServerProcess.Assembly,
        Environment = environment ?? [],
    };

    public static async ValueTask KeepLogAsync(ServerProcess silo, string prefix)
    {
        if (Environment.GetEnvironmentVariable("CHAOS_LOGS") is { } folder)
        {
            Directory.CreateDirectory(folder);
            await File.WriteAllTextAsync(Path.Combine(folder, $"{prefix}-{silo.SiloPort}.log"), silo.Output);
        }
    }

    public async Task<ServerProcess> AddSiloAsync(Dictionary<string, string>? environment = null)
    {
        var silo = CreateSilo(settings, environment);
        Silos.Add(silo);
        await silo.RestartAsync();
        return silo;
    }

    public async Task<AdaptiveCacheClient> ConnectAsync(string cacheName = CacheDescription.DefaultName)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddAdaptiveCacheClient(cacheName);
        builder.UseOrleansClient(client => client
            .Configure<ClusterOptions>(options =>
            {
                options.ClusterId = "adaptive-cache";
                options.ServiceId = "adaptive-cache";
            })
            .Configure<GatewayOptions>(options => options.GatewayListRefreshPeriod = TimeSpan.FromSeconds(5))
            .UseRedisClustering(options => options.ConfigurationOptions = ConfigurationOptions.Parse(redis.ConnectionString)));
        builder.Services.AddSingleton<IHostLifetime, NoLifetime>();
        var host = builder.Build();
        _clients.Add(host);
        await host.StartAsync();
        return host.Services.GetRequiredKeyedService<AdaptiveCacheClient>(cacheName);
    }

    /// <summary>Waits until the running silos hold all partitions and none has any left to take over.</summary>
    public async Task<ClusterCacheStatistics> SettleAsync()
    {
        ClusterCacheStatistics? statistics = null;
        await Eventually.HoldsAsync(
            async () =>
            {
                try
                {
                    var running = Silos.FindAll(silo => !silo.HasExited);
                    var ready = await Task.WhenAll(running.Select(async silo => (await silo.Http.GetAsync("/readyz")).IsSuccessStatusCode));
                    statistics = await Grains.GetCacheCoordinator().GetStatisticsAsync().WaitAsync(TimeSpan.FromSeconds(6));
                    return ready.All(isReady => isReady) && statistics.Silos.Count == running.Count
                        && statistics.Partitions.Count == (await Grains.GetCachesAsync()).Single().PartitionCount;
                }
                catch (Exception exception) when (Traffic.IsFailedCall(exception))
                {
                    return false;
                }
            },
            "the cluster has settled");
        return statistics!;
    }

    /// <summary>Waits until the running silos have even shares, and every partition has one copy, which is current.</summary>
    public Task<ClusterCacheStatistics> WaitForCopiesAsync(string cacheName = CacheDescription.DefaultName) => WaitForAsync(
        statistics => statistics.Silos.Count == Silos.Count(silo => !silo.HasExited)
            && statistics.Silos.Max(silo => silo.PartitionCount) - statistics.Silos.Min(silo => silo.PartitionCount) <= 1
            && statistics.Partitions.Count > 0
            && statistics.Partitions.All(partition => statistics.Silos.Any(silo => silo.Silo == partition.BackupSilo))
            && statistics.Silos.Sum(silo => silo.BackupCount) == statistics.Partitions.Count,
        cacheName);

    public async Task<ClusterCacheStatistics> WaitForAsync(
        Func<ClusterCacheStatistics, bool> condition, string cacheName = CacheDescription.DefaultName)
    {
        ClusterCacheStatistics? statistics = null;
        await Eventually.HoldsAsync(
            async () =>
            {
                try
                {
                    statistics = await Grains.GetCacheCoordinator(cacheName).GetStatisticsAsync().WaitAsync(TimeSpan.FromSeconds(0.5));
                    return condition(statistics);
                }
                catch (Exception exception) when (Traffic.IsFailedCall(exception))
                {
                    return false;
                }
            },
            "the statistics show what is awaited");
        return statistics!;
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var silo in Silos)
        {
            await KeepLogAsync(silo, "silo");
        }

        await Task.WhenAll(_clients.Select(client => client.StopAsync()))
            .WaitAsync(TimeSpan.FromSeconds(2))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Task.WhenAll(Silos.Select(silo => silo.DisposeAsync().AsTask()));
        await redis.DisposeAsync();
    }
}
