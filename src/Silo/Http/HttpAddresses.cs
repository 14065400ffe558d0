using System.Net;
using Orleans.AdaptiveCache.Dashboard;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Keeps HTTP on loopback unless the settings both ask for more and protect it.</summary>
internal static class HttpAddresses
{
    private const int FirstPort = 5080;

    public static void Apply(IConfiguration configuration, HttpAccess access, PortClaims ports)
    {
        var urls = Requested(configuration);
        if (urls.Length == 0)
        {
            configuration[WebHostDefaults.ServerUrlsKey] = $"http://127.0.0.1:{ports.ClaimFirstFree(IPAddress.Loopback, FirstPort)}";
        }
        else if (Array.Find(urls, url => !IsLocal(BindingAddress.Parse(url))) is { } exposed && !access.ServesOtherMachines)
        {
            throw new InvalidOperationException(
                $"Serving {exposed} without a key would let other machines read and change the cache. " +
                $"Set {HttpAccess.ApiKeySetting}, or {HttpAccess.AllowAnonymousSetting}=true if something else guards it.");
        }
    }

    // Kestrel takes any host name but localhost to mean every interface.
    private static bool IsLocal(BindingAddress address) => address.IsUnixPipe || address.IsNamedPipe || Loopback.IsName(address.Host);

    /// <summary>The addresses that Kestrel would bind. The bare ports count only where no URL is given.</summary>
    private static string[] Requested(IConfiguration configuration)
    {
        var endpoints = configuration.GetSection("Kestrel:Endpoints").GetChildren().SelectMany(endpoint => Split(endpoint["Url"]));
        string[] urls = [.. Split(configuration[WebHostDefaults.ServerUrlsKey]), .. endpoints];
        return urls.Length > 0 ? urls :
        [
            .. Split(configuration[WebHostDefaults.HttpPortsKey]).Select(port => $"http://*:{port}"),
            .. Split(configuration[WebHostDefaults.HttpsPortsKey]).Select(port => $"https://*:{port}"),
        ];
    }

    private static string[] Split(string? list) =>
        list?.Split(';', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries) ?? [];
}
