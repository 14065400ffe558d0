using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Stores;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers the Datastore store.</summary>
public static class DatastoreServiceCollectionExtensions
{
    /// <summary>Puts Google Cloud Datastore behind this host's partitions and durable caches.</summary>
    /// <param name="services">The host's services.</param>
    /// <param name="configure">Changes the settings after they are bound from <c>AdaptiveCache:Store</c>.</param>
    public static IServiceCollection AddAdaptiveCacheDatastore(this IServiceCollection services, Action<DatastoreOptions>? configure = null)
    {
        DriverSettings.AddOptions(services, configure)
            .PostConfigure<IServiceProvider>((options, provider) =>
            {
                var configuration = provider.GetService<IConfiguration>();
                options.EmulatorHost = Given(options.EmulatorHost) ?? Variable("DATASTORE_EMULATOR_HOST");
                options.ProjectId = Given(options.ProjectId) ?? Variable("DATASTORE_PROJECT_ID") ?? Variable("GOOGLE_CLOUD_PROJECT");

                string? Variable(string name) => DriverSettings.Variable(configuration, name);
                static string? Given(string? setting) => string.IsNullOrWhiteSpace(setting) ? null : setting;
            })
            .Validate(
                options => options.EmulatorHost is null || DatastoreEndpoint.EmulatorAddress(options.EmulatorHost) is not null,
                $"DATASTORE_EMULATOR_HOST or {DriverSettings.Section}:EmulatorHost must be a host and a port, such as localhost:8081.");
        return services.AddAdaptiveCacheStore(CreateStore);
    }

    private static DatastoreStore CreateStore(IServiceProvider provider) => new(
        provider.GetRequiredService<IOptions<DatastoreOptions>>().Value,
        provider.GetService<TimeProvider>() ?? TimeProvider.System,
        new SocketsHttpHandler { PooledConnectionLifetime = TimeSpan.FromMinutes(5) });
}
