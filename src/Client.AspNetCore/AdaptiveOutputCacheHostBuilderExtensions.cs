using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Hosting;

namespace Microsoft.Extensions.Hosting;

/// <summary>Connects ASP.NET Core's output caching to a cluster cache by a connection string, with no Orleans set-up.</summary>
public static class AdaptiveOutputCacheHostBuilderExtensions
{
    /// <summary>
    /// Registers output caching, its store in place of any other, and the client. Policies are set with <c>AddOutputCache</c> as usual.
    /// </summary>
    /// <param name="builder">The application's builder.</param>
    /// <param name="connection">A name under <c>ConnectionStrings</c>, or a connection string such as <c>localhost:30000</c>.</param>
    /// <returns>The builder.</returns>
    public static IHostApplicationBuilder AddAdaptiveOutputCache(this IHostApplicationBuilder builder, string connection)
    {
        builder.ServicesFor(connection).AddOutputCacheStore(new ClientRegistration(CacheDescription.DefaultName, connection));
        return builder;
    }
}
