using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.Configuration;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Opens and serves the direct connections that carry copies' chunks between silos, in place of Orleans messages.</summary>
/// <remarks>
/// They pass through the silo port's middleware, such as TLS. They have a port of their own because Orleans' listener does not give up
/// its sockets, and on those a message changes threads several times: see <see cref="BlockingChannel"/>.
/// </remarks>
internal sealed class CopyPort(
    IOptions<CacheSiloOptions> options, IOptions<EndpointOptions> endpoints, IEnumerable<CacheSettings> caches, IServiceProvider services)
    : IDisposable
{
    private readonly Lock _gate = new();
    private readonly CancellationTokenSource _shutdown = new();
    private SiloConnectionOptions.ISiloConnectionBuilderOptions? _connections;
    private ConnectionDelegate? _outbound;
    private DirectOffer? _offer;
    private volatile bool _isOverTcp;

    /// <summary>False without direct connections, and where Orleans has been given a transport other than TCP, as in TestingHost.</summary>
    public bool IsUsable => _isOverTcp;

    public void Join(SiloConnectionOptions connections)
    {
        if (options.Value.DirectConnections && caches.Any(cache => cache.Options.Backups > 0))
        {
            _connections = connections;
            connections.ConfigureSiloOutboundConnection(builder => builder.Use(SocketContext.Divert).Use(Notice));
            connections.ConfigureSiloInboundConnection(builder => builder.Use(SocketContext.Divert).Use(Notice));
        }
    }

    /// <summary>Starts to listen, the first time.</summary>
    /// <returns>Null if this silo takes no direct connections.</returns>
    /// <exception cref="IOException">The port is taken.</exception>
    public DirectOffer? Offer(SiloContext context)
    {
        var advertised = context.Self.Endpoint;
        var listening = endpoints.Value.SiloListeningEndpoint ?? advertised;
        var port = options.Value.BackupPort;
        lock (_gate)
        {
            // Where the silo port is forwarded, a port that nobody has chosen is not, and its number may lead elsewhere.
            if (_offer is null && IsUsable && (port != 0 || listening.Port == advertised.Port))
            {
                _offer = Listen(new IPEndPoint(listening.Address, port), advertised.Address, context);
            }

            return _offer;
        }
    }

    /// <returns>Null if the silo takes no direct connections.</returns>
    public async Task<CopyConnection?> DialAsync(SiloContext context, SiloAddress silo)
    {
        if (await context.CallAsync(silo, peer => peer.OfferCopyPortAsync()).ConfigureAwait(false) is not { } offer)
        {
            return null;
        }

        _outbound ??= Build(_connections!.ConfigureSiloOutboundBuilder);
        var serializer = services.GetRequiredService<Serializer>();
        return await CopyConnection.OpenAsync(offer, _outbound, serializer, _shutdown.Token).ConfigureAwait(false);
    }

    // Not disposed: it holds nothing, and a dial that is under way still asks for its token.
    public void Dispose() => _shutdown.Cancel();

    private DirectOffer Listen(IPEndPoint endpoint, IPAddress advertised, SiloContext context)
    {
        var silo = services.GetRequiredService<CacheSilo>();
        var listener = new CopyListener(
            Build(_connections!.ConfigureSiloInboundBuilder),
            services.GetRequiredService<Serializer>(),
            message => silo.HostOf(message.CacheName).Keeper.Apply(message),
            context.Clock,
            context.Instruments.Logger);
        try
        {
            return new DirectOffer(new IPEndPoint(advertised, listener.Start(endpoint, _shutdown.Token)), listener.Ticket);
        }
        catch (SocketException exception)
        {
            throw new IOException($"It cannot listen on its BackupPort, {endpoint}: {exception.Message}.");
        }
    }

    private ConnectionDelegate Build(Action<IConnectionBuilder> configure)
    {
        var builder = new ConnectionBuilder(services);
        configure(builder);
        return builder.Build();
    }

    private ConnectionDelegate Notice(ConnectionDelegate next) => context =>
    {
        _isOverTcp = DirectDialer.IsOrleansSocket(context);
        return next(context);
    };
}
