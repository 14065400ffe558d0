using System.Net;
using System.Net.Sockets;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>A live cluster behind an Orleans gateway. The replay's entries are tagged, and removed when it ends.</summary>
internal sealed class GatewayTarget(Uri gateway, string? clusterId, string cacheName) : OrleansTarget
{
    /// <summary>The ids that the server takes by default: alone, and in a cluster.</summary>
    public static readonly string[] ServerClusterIds = [ClusterOptions.DefaultClusterId, "adaptive-cache"];

    private const string Tag = "adaptive-cache-replay";

    public override int BatchLength => 1000;

    protected override CacheWriteOptions WriteOptions { get; } = new() { Tags = [Tag] };

    public override async Task StartAsync()
    {
        var grains = await ConnectAsync();
        var names = (await grains.GetCachesAsync()).Select(cache => cache.Name).ToList();
        if (!names.Contains(cacheName))
        {
            throw new ToolException($"The cluster has no cache named '{cacheName}'. Pass --cache with one of: {string.Join(", ", names)}.");
        }

        // What an interrupted replay left behind would count as hits.
        Connection = new CacheConnection(cacheName, grains);
        await RemoveEntriesAsync();
    }

    public override async ValueTask DisposeAsync()
    {
        // A failure here must not hide the replay's result or its own error; the next replay removes the entries.
        await RemoveEntriesAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await base.DisposeAsync();
    }

    private Task RemoveEntriesAsync() =>
        Connection?.BroadcastAsync(partition => CacheOperation.RemoveByTag(partition, Tag), Timeout) ?? Task.CompletedTask;

    private async Task<IGrainFactory> ConnectAsync()
    {
        Exception? failure = null;
        foreach (var id in clusterId is null ? ServerClusterIds : [clusterId])
        {
            try
            {
                // IPv4 first: "localhost" names both families, and silos listen on 127.0.0.1.
                var address = (await Dns.GetHostAddressesAsync(gateway.IdnHost)).MinBy(address => address.AddressFamily)!;
                return await Hosts.StartClientAsync(id, [new IPEndPoint(address, gateway.Port)]);
            }
            catch (Exception exception) when (exception is SocketException or OrleansException or TimeoutException)
            {
                failure = exception;
            }
        }

        throw new ToolException(
            $"Cannot reach a cluster at {gateway.Authority}. Check that this is a silo's gateway port, not its HTTP port, "
            + "and check --cluster-id; " +
            $"for a cluster that requires TLS, use --server. The cause was: {failure!.GetBaseException().Message}",
            failure);
    }
}
