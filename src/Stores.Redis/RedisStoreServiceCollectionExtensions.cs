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
    public static IServiceCollection AddAdaptiveCacheRedisStore(
        this IServiceCollection services, Action<RedisStoreOptions>? configure = null)
    {
        DriverSettings.AddOptions(services, configure)
            .Validate(
                options => NamesAServer(options.ConnectionString),
                $"{DriverSettings.Section}:ConnectionString must be a StackExchange.Redis connection string, not a URL: "
                + "localhost:6379, or host:6380,user=NAME,password=PASSWORD,ssl=true.")
            .Validate(
                options => options.KeyPrefix?.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_' or '.' or ':') == true,
                $"{DriverSettings.Section}:KeyPrefix may hold only letters, digits and -_.: characters.");
        return services.AddAdaptiveCacheStore(CreateStore);
    }

    private static RedisStore CreateStore(IServiceProvider provider)
    {
        var options = provider.GetRequiredService<IOptions<RedisStoreOptions>>().Value;
        var caches = provider.GetRequiredService<IOptionsMonitor<CacheStoreOptions>>();
        var longestCall = DriverSettings.CacheNames(provider).Max(name => caches.Get(name).Timeout);
        var time = provider.GetService<TimeProvider>() ?? TimeProvider.System;
        return new RedisStore(new RedisConnection(options.ConnectionString!, longestCall), options.KeyPrefix, time);
    }

    private static bool NamesAServer(string? connectionString)
    {
        try
        {
            // A URL would pass for a host's name. A password, which comes after its "=", may hold anything.
            return !string.IsNullOrWhiteSpace(connectionString)
                && !connectionString.Split(',').Any(part => part.Split('=')[0].Contains("://", StringComparison.Ordinal))
                && ConfigurationOptions.Parse(connectionString).EndPoints.Count > 0;
        }
        catch (ArgumentException)
        {
            // Its message may quote a password.
            return false;
        }
    }
}
