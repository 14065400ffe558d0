using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Stores;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers a durable store behind the caches of this host.</summary>
public static class CacheStoreServiceCollectionExtensions
{
    /// <summary>Puts a store of your own behind this host's partitions and durable caches, in place of any registered before.</summary>
    /// <param name="services">The host's services.</param>
    /// <param name="factory">Creates the store. The container disposes of it.</param>
    public static IServiceCollection AddAdaptiveCacheStore(this IServiceCollection services, Func<IServiceProvider, ICacheStore> factory)
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentNullException.ThrowIfNull(factory);

        services.Replace(ServiceDescriptor.Singleton(factory));
        if (services.Any(service => service.ServiceType == typeof(StoreTier)))
        {
            return services;
        }

        // First, so that settings made in code win wherever they are registered.
        services.Insert(0, ServiceDescriptor.Singleton<IConfigureOptions<CacheStoreOptions>, StoreSettings>());
        services.AddSingleton<IValidateOptions<CacheStoreOptions>, CacheStoreOptionsValidator>();
        services.AddHostedService<StoreStartup>();
        return services.AddOptions().AddSingleton<StoreInstruments>().AddSingleton<StoreTier>();
    }
}
