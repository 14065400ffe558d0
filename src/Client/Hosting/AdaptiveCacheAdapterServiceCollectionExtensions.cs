using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Adapters;
using Orleans.AdaptiveCache.Hosting;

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
        ArgumentException.ThrowIfNullOrEmpty(cacheName);
        return services.AddDistributedCache(new ClientRegistration(cacheName, Connection: null), key: null);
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
        ArgumentException.ThrowIfNullOrEmpty(cacheName);
        return services.AddHybrid(new ClientRegistration(cacheName, Connection: null), key: null, configure);
    }

    /// <summary>
    /// Registers an <see cref="IDistributedCache"/> and an <see cref="IBufferDistributedCache"/> under a service key.
    /// </summary>
    /// <param name="services">The services.</param>
    /// <param name="name">The service key. It is also the cache name, unless the connection string gives one.</param>
    /// <param name="connection">
    /// A name under <c>ConnectionStrings</c>, or a connection string. Without one it connects as the client of that name does.
    /// </param>
    /// <returns>The services.</returns>
    public static IServiceCollection AddKeyedAdaptiveDistributedCache(
        this IServiceCollection services, string name, string? connection = null) =>
        services.AddDistributedCache(Keyed(name, connection), key: name);

    /// <summary>Registers a <see cref="HybridCache"/> under a service key, which is also the name of its options.</summary>
    /// <param name="services">The services.</param>
    /// <param name="name">The service key. It is also the cache name, unless the connection string gives one.</param>
    /// <param name="connection">
    /// A name under <c>ConnectionStrings</c>, or a connection string. Without one it connects as the client of that name does.
    /// </param>
    /// <param name="configure">Changes the settings.</param>
    /// <returns>The services.</returns>
    public static IServiceCollection AddKeyedAdaptiveHybridCache(
        this IServiceCollection services, string name, string? connection = null, Action<AdaptiveHybridCacheOptions>? configure = null) =>
        services.AddHybrid(Keyed(name, connection), key: name, configure);

    // To the container, a null key means a service without one.
    internal static IServiceCollection AddDistributedCache(this IServiceCollection services, ClientRegistration registration, string? key)
    {
        services.AddClient(registration);
        return services
            .RemoveAllKeyed<IDistributedCache>(key)
            .RemoveAllKeyed<IBufferDistributedCache>(key)
            .AddKeyedSingleton<IBufferDistributedCache>(key, (provider, _) => new AdaptiveDistributedCache(
                provider.GetCacheClient(registration), provider.GetCacheClientOptions(registration.Name).TimeProvider))
            .AddKeyedSingleton<IDistributedCache>(key, (provider, _) => provider.GetRequiredKeyedService<IBufferDistributedCache>(key));
    }

    internal static IServiceCollection AddHybrid(
        this IServiceCollection services, ClientRegistration registration, string? key, Action<AdaptiveHybridCacheOptions>? configure)
    {
        services.AddClient(registration);
        var optionsName = key ?? Options.Options.DefaultName;
        if (configure is not null)
        {
            services.Configure(optionsName, configure);
        }

        return services
            .RemoveAllKeyed<HybridCache>(key)
            .AddKeyedSingleton<HybridCache>(key, (provider, _) => CreateHybridCache(provider, registration, optionsName));
    }

    private static ClientRegistration Keyed(string name, string? connection)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        if (connection is not null)
        {
            ArgumentException.ThrowIfNullOrWhiteSpace(connection);
        }

        return new ClientRegistration(name, connection);
    }

    // It gets a client of its own, because its local level must not turn on a near cache for other users of the cache.
    private static AdaptiveHybridCache CreateHybridCache(IServiceProvider services, ClientRegistration registration, string optionsName)
    {
        var options = services.GetCacheClientOptions(registration.Name).Copy();
        options.Serializer = new HybridSerializer(services, options.Serializer);
        if (options.NearCache.Capacity == 0)
        {
            options.NearCache.Capacity = DefaultLocalBytes;
            options.NearCache.CapacityUnit = CapacityUnit.Bytes;
        }

        var settings = HybridSettings.From(services, optionsName);
        var client = services.CreateCacheClient(registration, options);
        return new AdaptiveHybridCache(client, new LocalOnlyEntries(client.CacheName, options, client.Codec), settings);
    }
}
