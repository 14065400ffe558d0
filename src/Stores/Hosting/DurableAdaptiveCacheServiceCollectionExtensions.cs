using System.Diagnostics.Metrics;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Stores;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers in-process caches with a durable tier.</summary>
public static class DurableAdaptiveCacheServiceCollectionExtensions
{
    /// <summary>Registers a <see cref="DurableAdaptiveCache{TValue}"/> on the host's store, as a singleton keyed by its name.</summary>
    /// <remarks>The first cache of each value type can also be injected without a key.</remarks>
    /// <typeparam name="TValue">The type of the values.</typeparam>
    /// <param name="services">The host's services, which must also get a store.</param>
    /// <param name="name">The cache name, under which its entries are found after a restart.</param>
    /// <param name="configure">Changes the settings, which are validated when the host starts.</param>
    /// <returns>The builder of the settings, for binding them to configuration.</returns>
    public static OptionsBuilder<DurableAdaptiveCacheOptions<TValue>> AddDurableAdaptiveCache<TValue>(
        this IServiceCollection services, string name, Action<DurableAdaptiveCacheOptions<TValue>>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentException.ThrowIfNullOrWhiteSpace(name);

        services.TryAddKeyedSingleton(name, (provider, _) => Create<TValue>(provider, name));
        services.TryAddSingleton(provider => provider.GetRequiredKeyedService<DurableAdaptiveCache<TValue>>(name));
        services.TryAddEnumerable(
            ServiceDescriptor.Singleton<IValidateOptions<DurableAdaptiveCacheOptions<TValue>>, DurableCacheValidator<TValue>>());
        services.AddOptions<CacheStoreOptions>(name).ValidateOnStart();
        var builder = services.AddOptions<DurableAdaptiveCacheOptions<TValue>>(name).ValidateOnStart();
        return configure is null ? builder : builder.Configure(configure);
    }

    private static DurableAdaptiveCache<TValue> Create<TValue>(IServiceProvider provider, string name)
    {
        var options = provider.GetRequiredService<IOptionsMonitor<DurableAdaptiveCacheOptions<TValue>>>().Get(name);
        var memory = options.ForMemory(name);
        memory.TimeProvider = provider.GetService<TimeProvider>() ?? TimeProvider.System;
        memory.MeterFactory = provider.GetService<IMeterFactory>();
        memory.Logger = provider.GetService<ILogger<DurableAdaptiveCache<TValue>>>();
        return new DurableAdaptiveCache<TValue>(options, memory, provider.GetRequiredService<StoreTier>().Open(name));
    }

    private sealed class DurableCacheValidator<TValue>(IServiceProviderIsService services)
        : IValidateOptions<DurableAdaptiveCacheOptions<TValue>>
    {
        public ValidateOptionsResult Validate(string? name, DurableAdaptiveCacheOptions<TValue> options) =>
            FindProblem(options) is { } problem ? ValidateOptionsResult.Fail($"Cache '{name}': {problem}") : ValidateOptionsResult.Success;

        private string? FindProblem(DurableAdaptiveCacheOptions<TValue> options)
        {
            if (!services.IsService(typeof(StoreTier)))
            {
                return $"No store is registered. Call AddAdaptiveCacheDiskStore or its like, or set {DriverSettings.Section}:Kind.";
            }

            try
            {
                options.ForMemory("").Validate();
                return null;
            }
            catch (ArgumentException exception)
            {
                return exception.Message;
            }
        }
    }
}
