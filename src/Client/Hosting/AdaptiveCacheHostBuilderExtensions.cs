using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Hosting;

namespace Microsoft.Extensions.Hosting;

/// <summary>Connects an application to a cluster cache by a connection string, with no Orleans set-up.</summary>
/// <remarks>
/// The application starts whether or not the cluster is up, connects in the background and recovers by itself. Only a string that is
/// missing or malformed stops the start, with an <see cref="ArgumentException"/>.
/// </remarks>
public static class AdaptiveCacheHostBuilderExtensions
{
    /// <summary>Registers an <see cref="AdaptiveCacheClient"/> as a singleton. Adapters without a connection use this one.</summary>
    /// <param name="builder">The application's builder.</param>
    /// <param name="connection">A name under <c>ConnectionStrings</c>, or a connection string such as <c>localhost:30000</c>.</param>
    /// <param name="configure">Changes the settings, which are validated when the host starts.</param>
    /// <returns>The builder of the settings, for binding them to configuration.</returns>
    public static OptionsBuilder<AdaptiveCacheClientOptions> AddAdaptiveCacheClient(
        this IHostApplicationBuilder builder, string connection, Action<AdaptiveCacheClientOptions>? configure = null) =>
        builder.ServicesFor(connection).AddKeyedAdaptiveCacheClient(CacheDescription.DefaultName, connection, configure);

    /// <summary>Registers an <see cref="IDistributedCache"/> in place of any other, and the client.</summary>
    /// <param name="builder">The application's builder.</param>
    /// <param name="connection">A name under <c>ConnectionStrings</c>, or a connection string such as <c>localhost:30000</c>.</param>
    /// <returns>The builder.</returns>
    public static IHostApplicationBuilder AddAdaptiveDistributedCache(this IHostApplicationBuilder builder, string connection)
    {
        builder.ServicesFor(connection).AddDistributedCache(new ClientRegistration(CacheDescription.DefaultName, connection), key: null);
        return builder;
    }

    /// <summary>Registers a <see cref="HybridCache"/> in place of any other, and the client.</summary>
    /// <param name="builder">The application's builder.</param>
    /// <param name="connection">A name under <c>ConnectionStrings</c>, or a connection string such as <c>localhost:30000</c>.</param>
    /// <param name="configure">Changes the settings.</param>
    /// <returns>The builder.</returns>
    public static IHostApplicationBuilder AddAdaptiveHybridCache(
        this IHostApplicationBuilder builder, string connection, Action<AdaptiveHybridCacheOptions>? configure = null)
    {
        builder.ServicesFor(connection).AddHybrid(new ClientRegistration(CacheDescription.DefaultName, connection), key: null, configure);
        return builder;
    }

    // A null most often comes from GetConnectionString, and must not pass for "use the host's Orleans".
    internal static IServiceCollection ServicesFor(this IHostApplicationBuilder builder, string connection)
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentException.ThrowIfNullOrWhiteSpace(connection);
        return builder.Services;
    }
}
