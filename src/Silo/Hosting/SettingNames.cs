namespace Orleans.AdaptiveCache.Silo;

/// <summary>
/// Finds mistyped settings, which would otherwise leave a server without the key, cluster or store that its owner believes it has.
/// </summary>
internal static class SettingNames
{
    private static readonly string[] OfACache = [.. typeof(ClusterCacheOptions).GetProperties().Select(property => property.Name)];
    private static readonly string[] OfTheSilo = [.. typeof(CacheSiloOptions).GetProperties().Select(property => property.Name)];

    /// <summary>Lists the paths under <c>AdaptiveCache</c> that nothing reads.</summary>
    public static IEnumerable<string> FindUnknown(IConfiguration configuration)
    {
        var root = configuration.GetSection(CacheSections.Root);
        return
        [
            .. Except(root, [.. OfACache, .. OfTheSilo, "Caches", "Redis", "Store", "Cluster", "Http", "Demo"]),
            .. root.GetSection("Caches").GetChildren().SelectMany(cache => Except(cache, OfACache)),
            .. Except(root.GetSection("Redis"), ["ConnectionString"]),
            .. Except(root.GetSection("Cluster"), ["Id", "Address", "SiloPort", "GatewayPort", "Membership", "Tls"]),
            .. Except(root.GetSection("Http"), ["ApiKey", "OperatorKey", "AllowAnonymous"]),
            .. OwnValue(root.GetSection("Store")),
        ];
    }

    private static IEnumerable<string> Except(IConfigurationSection section, string[] known) =>
        section.GetChildren()
            .ExceptBy(known, child => child.Key, StringComparer.OrdinalIgnoreCase)
            .Select(child => child.Path)
            .Concat(OwnValue(section));

    private static string[] OwnValue(IConfigurationSection section) => string.IsNullOrEmpty(section.Value) ? [] : [section.Path];
}
