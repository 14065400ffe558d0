using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Stores;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers the disk store.</summary>
public static class DiskStoreServiceCollectionExtensions
{
    /// <summary>Puts a SQLite database on this machine behind this host's partitions and durable caches.</summary>
    /// <param name="services">The host's services.</param>
    /// <param name="configure">Changes the settings after they are bound from <c>AdaptiveCache:Store</c>.</param>
    public static IServiceCollection AddAdaptiveCacheDiskStore(this IServiceCollection services, Action<DiskStoreOptions>? configure = null)
    {
        DriverSettings.AddOptions(services, configure)
            .Validate(options => options.MaxBytes >= 1 << 20, $"{DriverSettings.Section}:MaxBytes must be at least 1048576.");
        return services.AddAdaptiveCacheStore(CreateStore);
    }

    private static SqliteStore CreateStore(IServiceProvider provider) =>
        ActivatorUtilities.CreateInstance<SqliteStore>(provider, provider.GetRequiredService<IOptions<DiskStoreOptions>>().Value);
}
