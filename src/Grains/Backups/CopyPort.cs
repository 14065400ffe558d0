using System.IO.Pipelines;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Serving;
using Orleans.Configuration;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Opens and serves the direct connections that carry copies' chunks between silos, in place of Orleans messages.</summary>
/// <remarks>They share the silo port with Orleans' own connections, and so its TLS and its firewall rules.</remarks>
internal sealed class CopyPort(IOptions<CacheSiloOptions> options, IEnumerable<CacheSettings> caches, IServiceProvider services)
{
    private readonly bool _isOpen = options.Value.DirectConnections && caches.Any(cache => cache.Options.Backups > 0);
    private readonly DirectTicket _ticket = new();
    private SiloConnectionOptions.ISiloConnectionBuilderOptions? _connections;
    private ConnectionDelegate? _middleware;
    private volatile bool _isOverTcp;

    /// <summary>False where Orleans has been given a transport other than TCP, as in TestingHost.</summary>
    public bool CanDial => _isOverTcp;

    /// <summary>What another silo must show; null if this one takes no direct connections.</summary>
    public byte[]? Ticket => _isOpen ? _ticket.Bytes : null;

    public void Join(SiloConnectionOptions connections)
    {
        if (_isOpen)
        {
            _connections = connections;
            connections.ConfigureSiloOutboundConnection(builder => builder.Use(SocketContext.Divert).Use(Notice));
            connections.ConfigureSiloInboundConnection(builder => builder.Use(next => _ticket.Divert(ServeAsync, Notice(next))));
        }
    }

    /// <returns>Null if the silo takes no direct connections.</returns>
    public async Task<DirectConnection<CopyMessage, CopyReceipt>?> DialAsync(SiloContext context, SiloAddress silo)
    {
        if (await context.CallAsync(silo, peer => peer.GetCopyTicketAsync()).ConfigureAwait(false) is not { } ticket)
        {
            return null;
        }

        _middleware ??= BuildMiddleware();
        var serializer = services.GetRequiredService<Serializer>();
        return await DirectConnection<CopyMessage, CopyReceipt>
            .OpenAsync(new(silo.Endpoint, ticket), polls: false, _middleware, serializer, context.Clock, CancellationToken.None)
            .ConfigureAwait(false);
    }

    // Orleans builds its own only when it first dials, which a silo that all others have dialed never does.
    private ConnectionDelegate BuildMiddleware()
    {
        var builder = new ConnectionBuilder(services);
        _connections!.ConfigureSiloOutboundBuilder(builder);
        return builder.Build();
    }

    private ConnectionDelegate Notice(ConnectionDelegate next) => context =>
    {
        _isOverTcp = DirectDialer.IsOrleansSocket(context);
        return next(context);
    };

    private async Task ServeAsync(IDuplexPipe transport)
    {
        var frames = new FrameStream<CopyMessage, CopyReceipt>(transport, services.GetRequiredService<Serializer>());
        var silo = services.GetRequiredService<CacheSilo>();

        // The first reply is empty, and accepts the ticket.
        frames.Write(CopyReceipt.OfAll);
        while (await transport.Output.FlushAsync() is { IsCanceled: false, IsCompleted: false } && await frames.ReadAsync() is { } message)
        {
            frames.Write(silo.HostOf(message.CacheName).Keeper.Apply(message));
        }
    }
}
