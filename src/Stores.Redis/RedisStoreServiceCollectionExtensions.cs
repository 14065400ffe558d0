using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Stores;
using StackExchange.Redis;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers the Redis store.</summary>
public static class RedisStoreServiceCollectionExtensions
{
    /// <summary>Puts Redis or Valkey behind this host's partitions and durable caches.</summary>
    /// <param name="services">The host's services.</param>
    /// <param name="configure">Changes the settings after they are bound from <c>AdaptiveCache:Store</c>.</param>
    public static IServiceCollection AddAdaptiveCacheRedisStore(this IServiceCollection services, Action<RedisStoreOptions>? configure = null)
    {
        StoreSettings.AddDriverOptions(services, configure)
            .Validate(
                options => NamesAServer(options.ConnectionString),
                $"{StoreSettings.Section}:ConnectionString must be a StackExchange.Redis connection string, such as localhost:6379.")
            .Validate(
                options => options.KeyPrefix?.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_' or '.' or ':') == true,
                $"{StoreSettings.Section}:KeyPrefix may hold only letters, digits and -_.: characters.");
        return services.AddAdaptiveCacheStore(provider => new RedisStore(
            provider.GetRequiredService<IOptions<RedisStoreOptions>>().Value, provider.GetService<TimeProvider>() ?? TimeProvider.System));
    }

    private static bool NamesAServer(string? connectionString)
    {
        try
        {
            return !string.IsNullOrWhiteSpace(connectionString) && ConfigurationOptions.Parse(connectionString).EndPoints.Count > 0;
        }
        catch (ArgumentException)
        {
            // Its message may quote a password.
            return false;
        }
    }
}
