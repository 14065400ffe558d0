using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Orleans.AdaptiveCache.Stores;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers the durable store that the configuration names.</summary>
public static class StoreKindServiceCollectionExtensions
{
    /// <summary>
    /// Registers the store named by <c>AdaptiveCache:Store:Kind</c>: <c>none</c> (the default), <c>disk</c>, <c>redis</c>,
    /// <c>datastore</c> or <c>auto</c>.
    /// </summary>
    /// <param name="services">The host's services.</param>
    /// <param name="configuration">The root of the configuration.</param>
    /// <exception cref="InvalidOperationException">The kind is none of these.</exception>
    public static IServiceCollection AddAdaptiveCacheStore(this IServiceCollection services, IConfiguration configuration)
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentNullException.ThrowIfNull(configuration);

        // Every store binds its settings from the container's configuration.
        services.TryAddSingleton(configuration);
        var kind = configuration[$"{DriverSettings.Section}:Kind"];
        return kind?.Trim().ToLowerInvariant() switch
        {
            null or "" or "none" => services,
            "redis" => services.AddAdaptiveCacheRedisStore(),
            "datastore" => services.AddAdaptiveCacheDatastore(),
            "auto" when DriverSettings.IsOnCloudRun(configuration) => CloudRunStore.AddTo(services),
            "disk" or "auto" => services.AddAdaptiveCacheDiskStore(),
            _ => throw new InvalidOperationException(
                $"{DriverSettings.Section}:Kind is '{kind}', but must be none, disk, redis, datastore or auto."),
        };
    }
}
