using System.Collections.Concurrent;
using Microsoft.AspNetCore.Connections;
using Orleans.AdaptiveCache.Direct;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>Sees what Orleans only logs: how many gateway connections a client has, and how each ended.</summary>
/// <param name="onEnded">Is given the exception of a failed greeting, and otherwise null. Orleans swallows those of TLS.</param>
internal sealed class GatewayObserver(Action<Exception?> onEnded)
{
    private readonly ConcurrentDictionary<ConnectionContext, bool> _open = new();

    public int OpenConnections => _open.Count;

    /// <summary>Call this before TLS is added, so that connections which fail there are seen too.</summary>
    public void Observe(ClientConnectionOptions options) => options.ConfigureConnection(
        builder => builder.Use(next => context => DirectDialer.IsOrleansSocket(context) ? RunAsync(next, context) : next(context)));

    public void AbortAll()
    {
        foreach (var connection in _open.Keys)
        {
            connection.Abort();
        }
    }

    private async Task RunAsync(ConnectionDelegate next, ConnectionContext context)
    {
        _open[context] = true;
        try
        {
            await next(context).ConfigureAwait(false);
            onEnded(null);
        }
        catch (Exception exception)
        {
            onEnded(exception);
            throw;
        }
        finally
        {
            _open.TryRemove(context, out _);
        }
    }
}
