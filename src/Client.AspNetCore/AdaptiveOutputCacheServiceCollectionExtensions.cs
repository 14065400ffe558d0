using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Adapters;
using Orleans.AdaptiveCache.Hosting;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Puts a cluster cache behind ASP.NET Core's output caching.</summary>
public static class AdaptiveOutputCacheServiceCollectionExtensions
{
    /// <summary>
    /// Registers output caching, its store in place of any other, and the cache's client. Policies are set with <c>AddOutputCache</c>
    /// as usual.
    /// </summary>
    /// <param name="services">The services.</param>
    /// <param name="cacheName">The name under which the silos registered the cache.</param>
    /// <returns>The services.</returns>
    public static IServiceCollection AddAdaptiveOutputCache(
        this IServiceCollection services, string cacheName = CacheDescription.DefaultName)
    {
        ArgumentException.ThrowIfNullOrEmpty(cacheName);
        return services.AddOutputCacheStore(new ClientRegistration(cacheName, Connection: null));
    }

    internal static IServiceCollection AddOutputCacheStore(this IServiceCollection services, ClientRegistration registration)
    {
        services.AddClient(registration);
        return services
            .AddOutputCache()
            .RemoveAll<IOutputCacheStore>()
            .AddSingleton<IOutputCacheStore>(provider => new AdaptiveOutputCacheStore(provider.GetCacheClient(registration)));
    }
}
