using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Messaging;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>The servers that a connection string names. Names are looked up again and again, as servers move.</summary>
internal sealed class ServerList(string servers) : IGatewaySource, IGatewayListProvider
{
    private readonly Uri[] _servers = [.. servers.Split(',').Select(server => new Uri($"tcp://{server}"))];

    public TimeSpan MaxStaleness => ClusterLink.GatewayRefresh;

    public bool IsUpdatable => true;

    public void Configure(IClientBuilder client) => client.Services.AddSingleton<IGatewayListProvider>(this);

    public async Task<ClusterFault?> FindFaultAsync() => await ResolveAllAsync().ConfigureAwait(false) is []
        ? new ClusterFault($"No address was found for {servers}. Check the host name.")
        : null;

    public Task InitializeGatewayListProvider() => Task.CompletedTask;

    // Orleans keeps its last list after an exception, where an empty list would close connections that still work.
    public async Task<IList<Uri>> GetGateways() => await ResolveAllAsync().ConfigureAwait(false) is [_, ..] gateways
        ? gateways
        : throw new SocketException((int)SocketError.HostNotFound);

    public ValueTask DisposeAsync() => default;

    private static async Task<IEnumerable<Uri>> ResolveAsync(Uri server)
    {
        try
        {
            var addresses = IPAddress.TryParse(server.IdnHost, out var literal)
                ? [literal]
                : await Dns.GetHostAddressesAsync(server.IdnHost).ConfigureAwait(false);

            // A name such as "localhost" has addresses of both families, and a silo listens on one, most often IPv4.
            var family = addresses.GroupBy(address => address.AddressFamily).MinBy(group => group.Key);
            return family?.Select(address => new IPEndPoint(address, server.Port).ToGatewayUri()) ?? [];
        }
        catch (Exception exception) when (exception is SocketException or ArgumentException)
        {
            return [];
        }
    }

    private async Task<Uri[]> ResolveAllAsync() =>
        [.. (await Task.WhenAll(_servers.Select(ResolveAsync)).ConfigureAwait(false)).SelectMany(gateways => gateways).Distinct()];
}
