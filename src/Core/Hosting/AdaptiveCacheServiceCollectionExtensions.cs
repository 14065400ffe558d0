using System.Diagnostics.Metrics;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers in-process caches.</summary>
public static class AdaptiveCacheServiceCollectionExtensions
{
    private const long DefaultCapacity = 10_000;

    /// <summary>
    /// Registers an <see cref="AdaptiveCache{TKey, TValue}"/> as a singleton. It holds 10,000 entries unless configured
    /// otherwise, and uses the container's time provider, logging and metrics.
    /// </summary>
    /// <typeparam name="TKey">The type of the keys.</typeparam>
    /// <typeparam name="TValue">The type of the values.</typeparam>
    /// <param name="services">The services.</param>
    /// <param name="configure">Changes the settings, which are validated when the host starts.</param>
    /// <returns>The builder of the settings, for binding them to configuration.</returns>
    public static OptionsBuilder<AdaptiveCacheOptions<TKey, TValue>> AddAdaptiveCache<TKey, TValue>(
        this IServiceCollection services, Action<AdaptiveCacheOptions<TKey, TValue>>? configure = null)
        where TKey : notnull
    {
        ArgumentNullException.ThrowIfNull(services);
        var builder = services.AddOptions<AdaptiveCacheOptions<TKey, TValue>>().ValidateOnStart();
        services.TryAddEnumerable(
            ServiceDescriptor.Singleton<IConfigureOptions<AdaptiveCacheOptions<TKey, TValue>>, LocalCacheSetup<TKey, TValue>>());
        services.TryAddEnumerable(
            ServiceDescriptor.Singleton<IValidateOptions<AdaptiveCacheOptions<TKey, TValue>>, LocalCacheSetup<TKey, TValue>>());
        services.TryAddSingleton(provider =>
            new AdaptiveCache<TKey, TValue>(provider.GetRequiredService<IOptions<AdaptiveCacheOptions<TKey, TValue>>>().Value));
        return configure is null ? builder : builder.Configure(configure);
    }

    private sealed class LocalCacheSetup<TKey, TValue>(IServiceProvider services)
        : IConfigureOptions<AdaptiveCacheOptions<TKey, TValue>>, IValidateOptions<AdaptiveCacheOptions<TKey, TValue>>
        where TKey : notnull
    {
        public void Configure(AdaptiveCacheOptions<TKey, TValue> options)
        {
            options.Name ??= typeof(TValue).Name;
            options.Logger ??= services.GetService<ILogger<AdaptiveCache<TKey, TValue>>>();
            options.MeterFactory ??= services.GetService<IMeterFactory>();
            if (options.Capacity == 0)
            {
                options.Capacity = DefaultCapacity;
            }

            if (options.TimeProvider == TimeProvider.System)
            {
                options.TimeProvider = services.GetService<TimeProvider>() ?? TimeProvider.System;
            }
        }

        public ValidateOptionsResult Validate(string? name, AdaptiveCacheOptions<TKey, TValue> options)
        {
            try
            {
                options.Validate();
                return ValidateOptionsResult.Success;
            }
            catch (ArgumentException exception)
            {
                return ValidateOptionsResult.Fail($"Cache '{options.Name}': {exception.Message}");
            }
        }
    }
}
