using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Orleans.AdaptiveCache;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Puts an adaptive cache behind <see cref="IMemoryCache"/>.</summary>
public static class AdaptiveMemoryCacheServiceCollectionExtensions
{
    /// <summary>Registers an <see cref="AdaptiveMemoryCache"/> as the <see cref="IMemoryCache"/>, in place of any other.</summary>
    /// <param name="services">The services.</param>
    /// <param name="configure">Changes the settings. Those given to <c>AddMemoryCache</c>, before or after, apply too.</param>
    /// <returns>The services.</returns>
    public static IServiceCollection AddAdaptiveMemoryCache(this IServiceCollection services, Action<MemoryCacheOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(services);
        services.AddOptions();
        if (configure is not null)
        {
            services.Configure(configure);
        }

        services.TryAddSingleton<AdaptiveMemoryCache>();
        return services
            .RemoveAll<IMemoryCache>()
            .AddSingleton<IMemoryCache>(provider => provider.GetRequiredService<AdaptiveMemoryCache>());
    }
}
