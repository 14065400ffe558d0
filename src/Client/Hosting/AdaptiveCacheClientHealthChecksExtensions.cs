using Microsoft.Extensions.Diagnostics.HealthChecks;
using Orleans.AdaptiveCache.Hosting;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Adds the health check of an application that uses a cluster cache.</summary>
public static class AdaptiveCacheClientHealthChecksExtensions
{
    /// <summary>Reports healthy while every cache of a registered client or adapter answers, and otherwise gives the cause.</summary>
    /// <param name="builder">The health checks.</param>
    /// <param name="name">The name of the check.</param>
    /// <param name="failureStatus">What to report otherwise. Degraded leaves the application in its load balancer.</param>
    /// <param name="tags">The tags of the check.</param>
    /// <returns>The health checks.</returns>
    public static IHealthChecksBuilder AddAdaptiveCacheClient(
        this IHealthChecksBuilder builder,
        string name = "adaptive-cache-client",
        HealthStatus failureStatus = HealthStatus.Degraded,
        IEnumerable<string>? tags = null) =>
        builder.AddCheck<ClientHealthCheck>(name, failureStatus, tags ?? []);
}
