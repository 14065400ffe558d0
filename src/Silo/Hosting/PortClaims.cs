using System.Net;
using System.Net.Sockets;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Gives each server on a machine ports of its own, also when several start at the same moment.</summary>
/// <remarks>
/// Seconds pass between choosing a port and listening on it, and Orleans' listeners would share one without complaint.
/// So a server holds the UDP port of the same number as its claim, which the system releases however the process ends.
/// </remarks>
internal sealed class PortClaims : IDisposable
{
    private const int SearchLength = 100;

    private readonly List<Socket> _claims = [];

    /// <summary>Claims the port that a setting names, or else the first free one from <paramref name="first"/>.</summary>
    public int Claim(IPAddress address, IConfiguration configuration, string setting, int first) =>
        configuration.GetValue<int?>(setting) switch
        {
            null => ClaimFirstFree(address, first),
            < 1 or > IPEndPoint.MaxPort => throw new InvalidOperationException($"{setting} must be from 1 to {IPEndPoint.MaxPort}."),
            int port when TryClaim(address, port) => port,
            int port => throw new InvalidOperationException(
                $"{setting} is {port}, but that port is taken. Leave the setting out to get a free one."),
        };

    public int ClaimFirstFree(IPAddress address, int first) =>
        Enumerable.Range(first, SearchLength).FirstOrDefault(port => TryClaim(address, port)) is > 0 and var free
            ? free
            : throw new InvalidOperationException($"The {SearchLength} ports from {first} are all taken.");

    public void Dispose() => _claims.ForEach(claim => claim.Dispose());

    private bool TryClaim(IPAddress address, int port)
    {
        var endpoint = new IPEndPoint(address, port);
        var claim = new Socket(address.AddressFamily, SocketType.Dgram, ProtocolType.Udp);
        try
        {
            claim.Bind(endpoint);
            using var trial = new Socket(address.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
            trial.Bind(endpoint);
            _claims.Add(claim);
            return true;
        }
        catch (SocketException exception)
        {
            claim.Dispose();
            return exception.SocketErrorCode is SocketError.AddressAlreadyInUse or SocketError.AccessDenied
                ? false
                : throw new InvalidOperationException($"{address} cannot be listened on: {exception.Message}.", exception);
        }
    }
}
