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
        if (missing > 0)
        {
            return HealthCheckResult.Degraded($"The silo has yet to take over {missing} partitions.");
        }

        // Only a rollout should wait for copies. After a crash every silo lacks some, and all must stay in service.
        var copies = silo.HasBeenReady ? 0 : silo.Hosts.Sum(host => host.CountMissingCopies());
        if (copies > 0)
        {
            return HealthCheckResult.Degraded($"The silo is waiting for {copies} copies of partitions to be made.");
        }

        silo.HasBeenReady = true;
        var exposed = silo.Hosts.Sum(host => host.Partitions.CountWithoutBackup());
        return HealthCheckResult.Healthy(exposed > 0 ? $"{exposed} of the silo's partitions have no backup." : null);
    }
}
