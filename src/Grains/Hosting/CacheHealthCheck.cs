using Microsoft.Extensions.Diagnostics.HealthChecks;
using Orleans.AdaptiveCache.Ownership;

namespace Orleans.AdaptiveCache.Hosting;

internal sealed class CacheHealthCheck(CacheSilo silo, ServingPermit permit) : IHealthCheck
{
    public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default) =>
        Task.FromResult(Check());

    private HealthCheckResult Check()
    {
        if (silo.IsLeaving)
        {
            return HealthCheckResult.Unhealthy("The silo is leaving the cluster.");
        }

        if ((permit.Problem ?? silo.Conflict) is { } problem)
        {
            return HealthCheckResult.Unhealthy(problem);
        }

        var missing = silo.Hosts.Sum(host => host.Acquirer.CountMissing());
        return missing > 0
            ? HealthCheckResult.Degraded($"The silo has yet to take over {missing} partitions.")
            : HealthCheckResult.Healthy();
    }
}
