namespace Orleans.AdaptiveCache.Silo;

/// <summary>
/// Finds the settings of each cache: the default one's under <c>AdaptiveCache</c>, the others' under <c>AdaptiveCache:Caches:NAME</c>.
/// </summary>
internal static class CacheSections
{
    public const string Root = "AdaptiveCache";

    public static Dictionary<string, IConfiguration> Read(IConfiguration configuration)
    {
        Dictionary<string, IConfiguration> caches = new() { [CacheDescription.DefaultName] = configuration.GetSection(Root) };
        foreach (var section in configuration.GetSection($"{Root}:Caches").GetChildren())
        {
            if (section.Key is "." or ".." || section.Key.Contains('/', StringComparison.Ordinal))
            {
                throw new InvalidOperationException(
                    $"{section.Path} names a cache that no URL could reach. Choose a name without a slash, and not only of dots.");
            }

            if (!caches.TryAdd(section.Key, section))
            {
                throw new InvalidOperationException(
                    $"The default cache's settings belong directly under {Root}, not under {section.Path}.");
            }
        }

        return caches;
    }
}
