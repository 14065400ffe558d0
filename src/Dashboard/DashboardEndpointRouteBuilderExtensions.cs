using System.Diagnostics.CodeAnalysis;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Dashboard;

namespace Microsoft.AspNetCore.Builder;

/// <summary>Mounts the dashboard.</summary>
public static class DashboardEndpointRouteBuilderExtensions
{
    /// <summary>
    /// Serves the dashboard, and the statistics and operator routes behind it, for every cache of the app's Orleans cluster.
    /// </summary>
    /// <remarks>
    /// It answers this machine only, until you call <c>RequireAuthorization</c> on the result or set <c>AdaptiveCache:Http:ApiKey</c>.
    /// Where <c>AdaptiveCache:Http:OperatorKey</c> is set, pinning, resizing and clearing need that key.
    /// </remarks>
    /// <param name="endpoints">An app that hosts an Orleans silo or client.</param>
    /// <param name="prefix">The path of the page.</param>
    /// <exception cref="InvalidOperationException">
    /// The app has neither a silo nor a client, or a key cannot be sent in a header.
    /// </exception>
    public static IEndpointConventionBuilder MapAdaptiveCacheDashboard(
        this IEndpointRouteBuilder endpoints, [StringSyntax("Route")] string prefix = "/adaptive-cache")
    {
        ArgumentNullException.ThrowIfNull(endpoints);
        ArgumentNullException.ThrowIfNull(prefix);

        var services = endpoints.ServiceProvider;
        if (!services.GetRequiredService<IServiceProviderIsService>().IsService(typeof(IGrainFactory)))
        {
            throw new InvalidOperationException(
                "The dashboard reads the cache through Orleans. Call UseOrleans or UseOrleansClient on the app's builder.");
        }

        var group = endpoints.MapGroup(prefix).ExcludeFromDescription();
        DashboardPage.Map(group);
        ManagementApi.Map(group, new HttpAccess(services.GetRequiredService<IConfiguration>()));
        return group;
    }
}
