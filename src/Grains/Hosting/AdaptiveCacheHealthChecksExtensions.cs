using Microsoft.Extensions.Diagnostics.HealthChecks;
using Orleans.AdaptiveCache.Hosting;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Adds the health check of a silo that hosts caches.</summary>
public static class AdaptiveCacheHealthChecksExtensions
{
    /// <summary>
    /// Reports unhealthy while the silo is starting, leaving, cut off from the cluster or at odds with its settings, and
    /// degraded while it is still taking over partitions. Suited to readiness, not to liveness.
    /// </summary>
    public static IHealthChecksBuilder AddAdaptiveCache(
        this IHealthChecksBuilder builder, string name = "adaptive-cache", IEnumerable<string>? tags = null) =>
        builder.AddCheck<CacheHealthCheck>(name, HealthStatus.Unhealthy, tags ?? []);
}
