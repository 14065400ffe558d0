using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers clients of a cluster cache. Without a connection string, the host must be an Orleans client or a silo.</summary>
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
        ArgumentException.ThrowIfNullOrEmpty(cacheName);
        return services.AddClient(new ClientRegistration(cacheName, Connection: null), configure);
    }

    /// <summary>Registers an <see cref="AdaptiveCacheClient"/> with a connection string, as a singleton under a service key.</summary>
    /// <param name="services">The services.</param>
    /// <param name="name">The service key. It is also the cache name, unless the connection string gives one.</param>
    /// <param name="connection">A name under <c>ConnectionStrings</c>, or a connection string such as <c>localhost:30000</c>.</param>
    /// <param name="configure">Changes the settings, which are validated when the host starts.</param>
    /// <returns>The builder of the settings, for binding them to configuration.</returns>
    public static OptionsBuilder<AdaptiveCacheClientOptions> AddKeyedAdaptiveCacheClient(
        this IServiceCollection services, string name, string connection, Action<AdaptiveCacheClientOptions>? configure = null)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        ArgumentException.ThrowIfNullOrWhiteSpace(connection);
        return services.AddClient(new ClientRegistration(name, connection, IsForClient: true), configure);
    }

    internal static OptionsBuilder<AdaptiveCacheClientOptions> AddClient(
        this IServiceCollection services, ClientRegistration registration, Action<AdaptiveCacheClientOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(services);
        var name = registration.Name;
        var builder = services.AddOptions<AdaptiveCacheClientOptions>(name).ValidateOnStart();
        services.TryAddEnumerable(ServiceDescriptor.Singleton<IPostConfigureOptions<AdaptiveCacheClientOptions>, ClientOptionsSetup>());
        services.TryAddEnumerable(ServiceDescriptor.Singleton<IValidateOptions<AdaptiveCacheClientOptions>, ClientOptionsSetup>());
        DirectDialer.Register(services);
        services.AddSingleton(registration);
        services.TryAddSingleton<ClusterLinks>();
        services.TryAddSingleton<ClientFactory>();
        services.TryAddKeyedSingleton(name, (provider, _) => provider.CreateCacheClient(registration with { Connection = null }));
        if (registration.Connection is not null)
        {
            services.AddHostedService(provider => provider.GetRequiredService<ClientFactory>());
            services.TryAddKeyedSingleton(registration, (provider, _) => provider.CreateCacheClient(registration));
        }

        if (name == CacheDescription.DefaultName)
        {
            services.TryAddSingleton(provider => provider.GetRequiredKeyedService<AdaptiveCacheClient>(name));
        }

        return configure is null ? builder : builder.Configure(configure);
    }

    internal static AdaptiveCacheClientOptions GetCacheClientOptions(this IServiceProvider services, string name) =>
        services.GetRequiredService<IOptionsMonitor<AdaptiveCacheClientOptions>>().Get(name);

    /// <summary>An adapter shares the client of its name, unless it was given another connection than that client's.</summary>
    internal static AdaptiveCacheClient GetCacheClient(this IServiceProvider services, ClientRegistration registration)
    {
        var isShared = registration.Connection is null
            || registration.Connection == services.GetRequiredService<ClientFactory>().ConnectionOf(registration.Name);
        return services.GetRequiredKeyedService<AdaptiveCacheClient>(isShared ? registration.Name : registration);
    }

    internal static AdaptiveCacheClient CreateCacheClient(
        this IServiceProvider services, ClientRegistration registration, AdaptiveCacheClientOptions? options = null) =>
        services.GetRequiredService<ClientFactory>().Create(registration, options ?? services.GetCacheClientOptions(registration.Name));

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
