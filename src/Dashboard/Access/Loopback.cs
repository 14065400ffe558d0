using System.Net;

namespace Orleans.AdaptiveCache.Dashboard;

internal static class Loopback
{
    /// <summary>Whether a host can only ever mean this machine. It asks no name server.</summary>
    public static bool IsName(string host) =>
        host.Equals("localhost", StringComparison.OrdinalIgnoreCase)
            || (IPAddress.TryParse(host, out var address) && IPAddress.IsLoopback(address));
}
