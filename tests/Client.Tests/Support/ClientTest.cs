using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Connections;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>Gives each test empty caches, and clients and web apps that last until it ends.</summary>
[Collection(nameof(SharedCluster))]
public abstract class ClientTest(SharedCluster shared) : IAsyncLifetime
{
    private readonly List<AdaptiveCacheClient> _clients = [];
    private readonly List<WebApplication> _apps = [];

    protected TestClock Clock => shared.Clock;

    private protected SharedCluster Shared => shared;

    private protected CacheCluster Cluster => shared.Cluster;

    public async Task InitializeAsync()
    {
        await Connect().ClearAsync();
        await Connect(cacheName: SharedCluster.Small).ClearAsync();
    }

    public async Task DisposeAsync()
    {
        _clients.ForEach(client => client.Dispose());
        foreach (var app in _apps)
        {
            await app.DisposeAsync();
        }
    }

    /// <summary>So that a slow machine does not look like an unreachable cluster.</summary>
    internal static AdaptiveCacheClientOptions BePatient(AdaptiveCacheClientOptions options)
    {
        options.Timeout = options.LoadFallbackTimeout = CacheCluster.Timeout;
        return options;
    }

    protected static Expiration After(double seconds) => Expiration.After(TimeSpan.FromSeconds(seconds));

    protected static CacheEntryOptions Tagged(params string[] tags) => new() { Tags = tags };

    protected static HttpClient Browse(WebApplication app, HttpMessageHandler handler = null) =>
        new(handler ?? new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(app.Urls.Single()) };

    private protected Network CreateNetwork() => new(Cluster.Grains);

    private protected AdaptiveCacheClient Connect(
        Action<AdaptiveCacheClientOptions> configure =
            null, Network network = null, string cacheName = CacheDescription.DefaultName, IServiceProvider services = null)
    {
        var options = BePatient(new AdaptiveCacheClientOptions { TimeProvider = Clock });
        configure?.Invoke(options);
        _clients.Add(new AdaptiveCacheClient(new CacheConnection(cacheName, network?.Grains ?? Cluster.Grains), options, services));
        return _clients[^1];
    }

    /// <summary>A client inside a silo, for which some partitions are local.</summary>
    private protected AdaptiveCacheClient ConnectInSilo()
    {
        var options = BePatient(new AdaptiveCacheClientOptions { TimeProvider = Clock });
        var services = Cluster.Silos[0].ServiceProvider;
        _clients.Add(new AdaptiveCacheClient(new CacheConnection(CacheDescription.DefaultName, services), options, services));
        return _clients[^1];
    }

    /// <summary>A client with a near cache that has begun to follow both silos, which drops all copies once.</summary>
    private protected async Task<AdaptiveCacheClient> ConnectNearAsync(
        Action<AdaptiveCacheClientOptions> configure = null, Network network = null)
    {
        network ??= CreateNetwork();
        var client = Connect((options => options.NearCache.Capacity = 8 << 20) + configure, network);
        await Eventually.HoldsAsync(() => network.WatchedSilos == 2);
        return client;
    }

    /// <summary>Starts a real ASP.NET Core app on a loopback port.</summary>
    private protected async Task<WebApplication> StartAppAsync(
        Action<IServiceCollection> register, Action<WebApplication> map = null, Network network = null)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders();
        builder.Services.AddRouting().AddSingleton(network?.Grains ?? Cluster.Grains);
        builder.Services.ConfigureAll<AdaptiveCacheClientOptions>(options => BePatient(options).TimeProvider = Clock);
        register(builder.Services);
        var app = builder.Build();
        _apps.Add(app);
        map?.Invoke(app);
        await app.StartAsync();
        return app;
    }
}
