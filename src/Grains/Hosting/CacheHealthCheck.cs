using Microsoft.Extensions.Diagnostics.HealthChecks;
using Orleans.AdaptiveCache.Ownership;

namespace Orleans.AdaptiveCache.Hosting;

internal sealed class CacheHealthCheck(CacheSilo silo, ServingPermit lease) : IHealthCheck
{
    public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        var problem = silo.IsLeaving ? "The silo is leaving the cluster."
            : !lease.IsValid ? "The silo has not confirmed that it is a member of the cluster."
            : silo.Hosts.Select(host => host.View.Conflict).FirstOrDefault(conflict => conflict is not null);
        var missing = silo.Hosts.Sum(host => host.Acquirer.CountMissing());
        return Task.FromResult(
            problem is not null ? HealthCheckResult.Unhealthy(problem)
            : missing > 0 ? HealthCheckResult.Degraded($"The silo has yet to take over {missing} partitions.")
            : HealthCheckResult.Healthy());
    }
}
