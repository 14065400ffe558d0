using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Adapters;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Puts a cluster cache behind Microsoft's cache interfaces. Each method also registers the cache's client.</summary>
public static class AdaptiveCacheAdapterServiceCollectionExtensions
{
    private const long DefaultLocalBytes = 64 << 20;

    /// <summary>
    /// Registers an <see cref="IDistributedCache"/> that is also an <see cref="IBufferDistributedCache"/>, in place of any other.
    /// </summary>
    /// <param name="services">The services.</param>
    /// <param name="cacheName">The name under which the silos registered the cache.</param>
    /// <returns>The services.</returns>
    public static IServiceCollection AddAdaptiveDistributedCache(
        this IServiceCollection services, string cacheName = CacheDescription.DefaultName)
    {
        services.AddAdaptiveCacheClient(cacheName);
        return services
            .RemoveAll<IDistributedCache>()
            .RemoveAll<IBufferDistributedCache>()
            .AddSingleton<IBufferDistributedCache>(provider => new AdaptiveDistributedCache(
                provider.GetRequiredKeyedService<AdaptiveCacheClient>(cacheName), provider.GetCacheClientOptions(cacheName).TimeProvider))
            .AddSingleton<IDistributedCache>(provider => provider.GetRequiredService<IBufferDistributedCache>());
    }

    /// <summary>
    /// Registers a <see cref="HybridCache"/> on the default cache, whose invalidations reach every node, in place of any other.
    /// </summary>
    /// <param name="services">The services.</param>
    /// <param name="configure">Changes the settings.</param>
    /// <returns>The services.</returns>
    public static IServiceCollection AddAdaptiveHybridCache(
        this IServiceCollection services, Action<AdaptiveHybridCacheOptions>? configure = null) =>
        services.AddAdaptiveHybridCache(CacheDescription.DefaultName, configure);

    /// <summary>Registers a <see cref="HybridCache"/> whose invalidations reach every node, in place of any other.</summary>
    /// <param name="services">The services.</param>
    /// <param name="cacheName">The name under which the silos registered the cache.</param>
    /// <param name="configure">Changes the settings.</param>
    /// <returns>The services.</returns>
    public static IServiceCollection AddAdaptiveHybridCache(
        this IServiceCollection services, string cacheName, Action<AdaptiveHybridCacheOptions>? configure = null)
    {
        services.AddAdaptiveCacheClient(cacheName);
        if (configure is not null)
        {
            services.Configure(configure);
        }

        return services.RemoveAll<HybridCache>().AddSingleton<HybridCache>(provider => CreateHybridCache(provider, cacheName));
    }

    // It gets a client of its own, because its local level must not turn on a near cache for other users of the cache.
    private static AdaptiveHybridCache CreateHybridCache(IServiceProvider services, string cacheName)
    {
        var options = services.GetCacheClientOptions(cacheName).Copy();
        options.Serializer = new HybridSerializer(services, options.Serializer);
        if (options.NearCache.Capacity == 0)
        {
            options.NearCache.Capacity = DefaultLocalBytes;
            options.NearCache.CapacityUnit = CapacityUnit.Bytes;
        }

        var settings = HybridSettings.From(services);
        var client = services.CreateCacheClient(cacheName, options);
        return new AdaptiveHybridCache(client, new LocalOnlyEntries(cacheName, options, client.Codec), settings);
    }
}
