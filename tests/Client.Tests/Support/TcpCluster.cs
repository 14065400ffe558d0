using System.Collections.Concurrent;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>One silo and one client over loopback TCP, which TestingHost does not use.</summary>
internal sealed class TcpCluster : IAsyncDisposable
{
    private readonly ConcurrentDictionary<ConnectionContext, bool> _open = new();

    public IHost Silo { get; private set; }

    public IHost Client { get; private set; }

    public MessageCounter Messages { get; } = new();

    /// <summary>The clock of the client's direct connections.</summary>
    public FakeTimeProvider Clock { get; } = new();

    public AdaptiveCacheClient Cache => Client.Services.GetRequiredService<AdaptiveCacheClient>();

    public SiloAddress Address => Silo.Services.GetRequiredService<ILocalSiloDetails>().SiloAddress;

    public ICacheEndpoint Endpoint =>
        Client.Services.GetRequiredService<IGrainFactory>().GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(Address, 0));

    /// <summary>The connections inside the gateway's own middleware: one is Orleans', and the rest are direct.</summary>
    public int OpenConnections => _open.Count;

    public static async Task<TcpCluster> StartAsync(
        Action<ISiloBuilder> configureSilo = null, Action<IClientBuilder> configureClient = null)
    {
        var cluster = new TcpCluster();
        var gatewayPort = Machine.FreePort();
        cluster.Silo = await StartAsync(host => host.UseOrleans(silo =>
        {
            silo.UseLocalhostClustering(Machine.FreePort(), gatewayPort).AddAdaptiveCache()
                .Configure<SiloMessagingOptions>(options => options.WaitForMessageToBeQueuedForOutboundTime = TimeSpan.Zero)
                .Configure<SiloConnectionOptions>(
                    options => options.ConfigureGatewayInboundConnection(builder => builder.Use(cluster.Track)));
            configureSilo?.Invoke(silo);
        }));
        cluster.Client = await StartAsync(host => host.UseOrleansClient(client =>
        {
            client.UseLocalhostClustering(gatewayPort).AddOutgoingGrainCallFilter(cluster.Messages);
            client.Services.AddSingleton<TimeProvider>(cluster.Clock).AddAdaptiveCacheClient(options => ClientTest.BePatient(options));
            configureClient?.Invoke(client);
        }));
        return cluster;
    }

    public async ValueTask DisposeAsync()
    {
        Client.Dispose();
        await Silo.StopAsync(new CancellationToken(canceled: true)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Silo.Dispose();
    }

    private static async Task<IHost> StartAsync(Action<HostApplicationBuilder> configure)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        configure(builder);
        var host = builder.Build();
        await host.StartAsync();
        return host;
    }

    private ConnectionDelegate Track(ConnectionDelegate next) => async context =>
    {
        _open[context] = true;
        try
        {
            await next(context);
        }
        finally
        {
            _open.TryRemove(context, out _);
        }
    };
}
