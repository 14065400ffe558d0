using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Serving;
using Orleans.Configuration;
using Orleans.TestingHost;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>A TestingHost cluster, with ways to look inside its silos.</summary>
internal sealed class CacheCluster : IAsyncDisposable
{
    public const string Default = CacheDescription.DefaultName;
    public static readonly TimeSpan Timeout = TimeSpan.FromSeconds(60);

    private readonly ConcurrentBag<SiloAddress> _killed = [];
    private InProcessTestCluster _cluster;

    /// <summary>Configures the silos that start from now on.</summary>
    public Action<ISiloBuilder> Configure { get; set; }

    public IGrainFactory Grains => _cluster.Client;

    public IReadOnlyList<InProcessSiloHandle> Silos => [.. _cluster.GetActiveSilos()];

    public static async Task<CacheCluster> StartAsync(
        short silos, Action<ISiloBuilder> configure, Action<IHostApplicationBuilder> configureClient = null)
    {
        var cluster = new CacheCluster { Configure = configure };
        var builder = new InProcessTestClusterBuilder(silos);
        builder.Options.ConfigureFileLogging = false;
        builder.Options.AssumeHomogenousSilosForTesting = false;
        builder.ConfigureHost(host => host.Logging.ClearProviders());
        builder.ConfigureClientHost(client => configureClient?.Invoke(client));
        builder.ConfigureSilo((_, silo) =>
        {
            silo.Configure<SiloMessagingOptions>(
                options => options.WaitForMessageToBeQueuedForOutboundTime = TimeSpan.FromMilliseconds(100));
            silo.AddIncomingGrainCallFilter(cluster.RefuseIfKilled);
            cluster.Configure(silo);
        });
        cluster._cluster = builder.Build();
        await cluster._cluster.DeployAsync();
        await cluster.SettleAsync();
        return cluster;
    }

    public static CacheHost HostOn(InProcessSiloHandle silo, string cacheName = Default) =>
        silo.ServiceProvider.GetService<CacheSilo>()?.Find(cacheName);

    public CacheConnection Connect(string cacheName = Default) => new(cacheName, Grains);

    public IEnumerable<CacheHost> HostsOf(string cacheName = Default) => Silos.Select(silo => HostOn(silo, cacheName)).OfType<CacheHost>();

    public Task<InProcessSiloHandle> AddSiloAsync() => _cluster.StartAdditionalSiloAsync();

    public Task StopAsync(InProcessSiloHandle silo) => _cluster.StopSiloAsync(silo);

    public Task KillAsync(InProcessSiloHandle silo)
    {
        _killed.Add(silo.SiloAddress);
        return _cluster.KillSiloAsync(silo);
    }

    /// <summary>Waits until every partition is on the silo that it is assigned to.</summary>
    public Task SettleAsync() => Eventually.HoldsAsync(() => Silos
        .SelectMany(silo => silo.ServiceProvider.GetService<CacheSilo>()?.Hosts ?? [])
        .GroupBy(host => host.Settings.Name)
        .All(hosts => hosts.All(host => host.View.Active.Length == hosts.Count() && host.Acquirer.CountMissing() == 0)));

    public async Task WaitForCopiesAsync()
    {
        await SettleAsync();
        await Eventually.HoldsAsync(() => HostsOf().All(host => host.CountMissingCopies() == 0
            && host.Partitions.Copies.All(copy => host.Silo.Equals(host.View.BackupOf(copy.Index)))));
    }

    public async ValueTask DisposeAsync()
    {
        // All at once, so that no silo waits to hand over to another.
        await Task.WhenAll(Silos.Select(silo => silo.StopSiloAsync(stopGracefully: false)));
        await _cluster.DisposeAsync();
    }

    // A silo that TestingHost kills still says that it is leaving and answers for a moment, which can be enough to hand over.
    private Task RefuseIfKilled(IIncomingGrainCallContext call) =>
        call.Grain is ICachePeer && _killed.Contains(call.TargetContext.Address.SiloAddress)
            ? throw new SiloUnavailableException()
            : call.Invoke();
}
