namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>A test that fills a volume, and is skipped visibly unless it is given one: mounting takes privileges.</summary>
public sealed class SmallVolumeFactAttribute : FactAttribute
{
    private const string Variable = "ADAPTIVE_CACHE_SMALL_VOLUME";

    public SmallVolumeFactAttribute() =>
        Skip = Path is null ? $"{Variable} does not name a volume of 10 to 100 MB that may be filled." : null;

    public static string Path => Environment.GetEnvironmentVariable(Variable);
}
