namespace Orleans.AdaptiveCache.Protocol;

/// <summary>Asks the catalog grain, and answers in its place where no silo has added a cache and so none can host it.</summary>
internal static class CacheCatalog
{
    public static async Task<IReadOnlyList<CacheDescription>> GetCachesAsync(IGrainFactory grains)
    {
        try
        {
            return await CacheAddresses.Catalog(grains).GetCachesAsync().ConfigureAwait(false);
        }
        catch (OrleansException exception) when (HasNoHost(exception))
        {
            return [];
        }
    }

    /// <inheritdoc cref="ICacheCatalogGrain.GetLayoutAsync"/>
    public static async Task<CacheLayout> GetLayoutAsync(IGrainFactory grains, string cacheName)
    {
        try
        {
            return await CacheAddresses.Catalog(grains).GetLayoutAsync(cacheName).ConfigureAwait(false);
        }
        catch (OrleansException exception) when (HasNoHost(exception))
        {
            throw new CacheUnavailableException(
                $"No active silo hosts a cache named '{cacheName}', or any other. Call AddAdaptiveCache on a silo's builder.", exception);
        }
    }

    // Orleans has no exception type for this.
    private static bool HasNoHost(OrleansException exception) =>
        exception.Message.Contains($"No active nodes are compatible with grain {CacheAddresses.CatalogType}", StringComparison.Ordinal);
}
