using System.Net;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Configuration;
using Orleans.Messaging;
using Orleans.Networking.Shared;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>Opens the direct connections of one Orleans client: only to its gateways, and only through its connection middleware.</summary>
internal sealed partial class DirectDialer(IServiceProvider services, ILogger<DirectDialer>? logger = null) : IDisposable
{
    private readonly CancellationTokenSource _shutdown = new();
    private volatile ConnectionDelegate? _middleware;
    private volatile IPEndPoint[] _gateways = [];

    /// <summary>False in a silo, and where Orleans has been given a transport other than TCP, as in TestingHost.</summary>
    public bool CanDial => _middleware is not null;

    public TimeProvider Time { get; } = services.GetService<TimeProvider>() ?? TimeProvider.System;

    public static void Register(IServiceCollection services)
    {
        if (!services.Any(service => service.ServiceType == typeof(DirectDialer)))
        {
            // Post-configuring puts this step after the host's own middleware.
            services.AddSingleton<DirectDialer>().AddOptions<ClientConnectionOptions>()
                .PostConfigure<DirectDialer>((options, dialer) => options.ConfigureConnection(dialer.Join));
        }
    }

    // The TCP transport is internal, and the only one in Orleans' core assembly.
    public static bool IsOrleansSocket(ConnectionContext context) =>
        context.GetType().Assembly == typeof(SocketConnectionOptions).Assembly;

    /// <returns>Null if the silo offers no such connection or it cannot be opened. Never throws.</returns>
    public async Task<DirectConnection<CacheBatch, CacheReply>?> DialAsync(SiloAddress silo, ICacheEndpoint endpoint, DirectUse use)
    {
        try
        {
            if (await endpoint.OfferDirectAsync().ConfigureAwait(false) is not { } offer
                || (use == DirectUse.Collecting && !offer.TakesCollects))
            {
                return null;
            }

            if (!await IsGatewayAsync(offer.Endpoint).ConfigureAwait(false))
            {
                throw new IOException($"Its address {offer.Endpoint} is not among this client's gateways.");
            }

            var serializer = services.GetRequiredService<Serializer>();
            return await DirectConnection<CacheBatch, CacheReply>
                .OpenAsync(offer, polls: use == DirectUse.Polling, _middleware!, serializer, Time, _shutdown.Token).ConfigureAwait(false);
        }
        catch (Exception exception)
        {
            if (logger is not null && !_shutdown.IsCancellationRequested)
            {
                LogDialFailed(logger, silo, exception.Message);
            }

            return null;
        }
    }

    // Not disposed: it holds nothing, and a dial that is under way still asks for its token.
    public void Dispose() => _shutdown.Cancel();

    [LoggerMessage(
        1, LogLevel.Information, "No direct connection to silo {Silo} could be opened, so its batches go as Orleans messages. {Cause}")]
    private static partial void LogDialFailed(ILogger logger, SiloAddress silo, string cause);

    private void Join(IConnectionBuilder builder)
    {
        builder.Use(SocketContext.Divert);
        var middleware = builder.Build();
        builder.Use(next => context =>
        {
            _middleware = IsOrleansSocket(context) ? middleware : _middleware;
            return next(context);
        });
    }

    // Behind a forwarded port, the address that a silo advertises may mean another machine here.
    private async Task<bool> IsGatewayAsync(IPEndPoint endpoint)
    {
        if (!_gateways.Contains(endpoint))
        {
            var gateways = await services.GetRequiredService<IGatewayListProvider>().GetGateways().ConfigureAwait(false);
            _gateways = [.. gateways.Select(gateway => gateway.ToIPEndPoint()).OfType<IPEndPoint>()];
        }

        return _gateways.Contains(endpoint);
    }
}
