using Orleans.AdaptiveCache.Stores;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>
/// Finds mistyped settings, which would otherwise leave a server without the key, cluster or store that its owner believes it has.
/// </summary>
internal static class SettingNames
{
    private const string Root = CacheSections.Root;

    private static readonly StringComparer Comparer = StringComparer.OrdinalIgnoreCase;

    // What ASP.NET Core and Orleans read.
    private static readonly string[] OtherRoots =
    [
        "Logging", "Kestrel", "Orleans", "ConnectionStrings", "hostBuilder", "urls", "http_ports", "https_ports", "https_port",
        "environment", "contentRoot", "applicationName", "ShutdownTimeoutSeconds", "StartupTimeoutSeconds", "AllowedHosts",
        "preferHostingUrls", "suppressStatusMessages", "ForwardedHeaders_Enabled",
    ];

    // Standard variables, which can be given as arguments too.
    private static readonly string[] OtherPrefixes = ["OTEL_", "GOOGLE_", "DATASTORE_", "K_SERVICE", "XDG_"];

    /// <summary>Lists the paths under <c>AdaptiveCache</c> that nothing reads.</summary>
    public static IEnumerable<string> FindUnknown(IConfiguration configuration) =>
        from setting in configuration.GetSection(Root).AsEnumerable()
        where !string.IsNullOrEmpty(setting.Value) && !IsKnown(setting.Key.Split(':')[1..])
        select setting.Key;

    /// <summary>Of the names given on the command line, lists those outside <c>AdaptiveCache</c> that nothing reads.</summary>
    public static IEnumerable<string> FindUnknownArguments(IEnumerable<string> names) =>
        from name in names
        let root = name.Split(':')[0]
        where !Comparer.Equals(root, Root) && !OtherRoots.Contains(root, Comparer)
        where !OtherPrefixes.Any(prefix => root.StartsWith(prefix, StringComparison.OrdinalIgnoreCase))
        select name;

    /// <summary>Finds the setting that was probably meant: the one with the same last word.</summary>
    public static string? Suggest(string unknown)
    {
        var word = unknown.Split([':', '_', '.'], StringSplitOptions.RemoveEmptyEntries).LastOrDefault("").Replace("-", "");
        var matches = OfTheServer().Where(path => Comparer.Equals(path.Split(':')[^1], word)).ToList();
        var meant = matches.Find(path => unknown.Replace("__", ":").EndsWith(path, StringComparison.OrdinalIgnoreCase));
        return matches is [] ? null : $"{Root}:{meant ?? matches[0]}";
    }

    private static bool IsKnown(string[] path) => path switch
    {
        [var caches, _, .. var rest] when Comparer.Equals(caches, "Caches") => IsAtOrUnder(rest, OfACache()),
        _ => IsAtOrUnder(path, OfTheServer()),
    };

    // A list's items lie under it.
    private static bool IsAtOrUnder(string[] path, IEnumerable<string> known) =>
        known.Select(name => name.Split(':')).Any(name => path.Take(name.Length).SequenceEqual(name, Comparer));

    private static IEnumerable<string> OfACache() =>
    [
        .. PropertiesOf<ClusterCacheOptions>().Where(name => name != nameof(ClusterCacheOptions.Adaptation)),
        .. PropertiesOf<AdaptationOptions>("Adaptation:"),
    ];

    private static IEnumerable<string> OfTheServer()
    {
        string[] own =
        [
            "Demo", "Redis:ConnectionString", "Http:ApiKey", "Http:OperatorKey", "Http:AllowAnonymous",
            "Cluster:Id", "Cluster:Address", "Cluster:SiloPort", "Cluster:GatewayPort",
            "Cluster:Tls:Certificate", "Cluster:Tls:Key", "Cluster:Tls:Authority", "Cluster:Tls:ServerName", "Store:Kind",
        ];
        return OfACache().Concat(PropertiesOf<CacheSiloOptions>()).Concat(own)
            .Concat(PropertiesOf<ClusterMembershipOptions>("Cluster:Membership:"))
            .Concat(PropertiesOf<CacheStoreOptions>("Store:"))
            .Concat(PropertiesOf<DiskStoreOptions>("Store:"))
            .Concat(PropertiesOf<RedisStoreOptions>("Store:"))
            .Concat(PropertiesOf<DatastoreOptions>("Store:"));
    }

    private static IEnumerable<string> PropertiesOf<TOptions>(string prefix = "")
    {
        foreach (var property in typeof(TOptions).GetProperties())
        {
            yield return prefix + property.Name;
        }
    }
}
