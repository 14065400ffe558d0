using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Direct;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers clients of a cluster cache, in a host that is an Orleans client or a silo.</summary>
public static class AdaptiveCacheClientServiceCollectionExtensions
{
    /// <summary>Registers an <see cref="AdaptiveCacheClient"/> of the default cache as a singleton.</summary>
    /// <param name="services">The services.</param>
    /// <param name="configure">Changes the settings, which are validated when the host starts.</param>
    /// <returns>The builder of the settings, for binding them to configuration.</returns>
    public static OptionsBuilder<AdaptiveCacheClientOptions> AddAdaptiveCacheClient(
        this IServiceCollection services, Action<AdaptiveCacheClientOptions>? configure = null) =>
        services.AddAdaptiveCacheClient(CacheDescription.DefaultName, configure);

    /// <summary>Registers an <see cref="AdaptiveCacheClient"/> as a singleton whose service key is the cache name.</summary>
    /// <param name="services">The services.</param>
    /// <param name="cacheName">The name under which the silos registered the cache.</param>
    /// <param name="configure">Changes the settings, which are validated when the host starts.</param>
    /// <returns>The builder of the settings, for binding them to configuration.</returns>
    public static OptionsBuilder<AdaptiveCacheClientOptions> AddAdaptiveCacheClient(
        this IServiceCollection services, string cacheName, Action<AdaptiveCacheClientOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentException.ThrowIfNullOrEmpty(cacheName);
        var builder = services.AddOptions<AdaptiveCacheClientOptions>(cacheName).ValidateOnStart();
        services.TryAddEnumerable(ServiceDescriptor.Singleton<IPostConfigureOptions<AdaptiveCacheClientOptions>, ClientOptionsSetup>());
        services.TryAddEnumerable(ServiceDescriptor.Singleton<IValidateOptions<AdaptiveCacheClientOptions>, ClientOptionsSetup>());
        DirectDialer.Register(services);
        services.TryAddKeyedSingleton(
            cacheName, (provider, _) => provider.CreateCacheClient(cacheName, provider.GetCacheClientOptions(cacheName)));
        if (cacheName == CacheDescription.DefaultName)
        {
            services.TryAddSingleton(provider => provider.GetRequiredKeyedService<AdaptiveCacheClient>(cacheName));
        }

        return configure is null ? builder : builder.Configure(configure);
    }

    internal static AdaptiveCacheClientOptions GetCacheClientOptions(this IServiceProvider services, string cacheName) =>
        services.GetRequiredService<IOptionsMonitor<AdaptiveCacheClientOptions>>().Get(cacheName);

    internal static AdaptiveCacheClient CreateCacheClient(
        this IServiceProvider services, string cacheName, AdaptiveCacheClientOptions options) =>
        services.GetService<IGrainFactory>() is null
            ? throw new InvalidOperationException(
                $"The client of cache '{cacheName}' needs Orleans: call UseOrleansClient or UseOrleans on the host.")
            : new AdaptiveCacheClient(new CacheConnection(cacheName, services), options, services);

    private sealed class ClientOptionsSetup(IServiceProvider services)
        : IPostConfigureOptions<AdaptiveCacheClientOptions>, IValidateOptions<AdaptiveCacheClientOptions>
    {
        public void PostConfigure(string? name, AdaptiveCacheClientOptions options)
        {
            if (options.TimeProvider == TimeProvider.System)
            {
                options.TimeProvider = services.GetService<TimeProvider>() ?? TimeProvider.System;
            }
        }

        public ValidateOptionsResult Validate(string? name, AdaptiveCacheClientOptions options) =>
            options.FindProblem() is { } problem
                ? ValidateOptionsResult.Fail($"The client of cache '{name}': {problem}")
                : ValidateOptionsResult.Success;
    }
}
