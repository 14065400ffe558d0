using Microsoft.Extensions.Configuration;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>Stops a silo from starting on a store that another cluster uses. <see cref="StoreTenancy"/> has the rules.</summary>
internal sealed class StoreAdmission(
    IEnumerable<CacheSettings> caches, ILocalSiloDetails silo, IClusterMembershipService membership, IConfiguration? configuration = null)
    : ILifecycleParticipant<ISiloLifecycle>, IDisposable
{
    private readonly CancellationTokenSource _stopping = new();
    private StoreTenancy[] _tenancies = [];
    private Task _staying = Task.CompletedTask;

    // By this stage the silo is in the membership table, where its peers look for it, and has opened no partition yet.
    public void Participate(ISiloLifecycle lifecycle) => lifecycle.Subscribe<StoreAdmission>(
        ServiceLifecycleStage.ValidateInitialConnectivity + 2, token => Task.Run(() => ApplyAsync(token), token), LeaveAsync);

    public void Dispose() => _stopping.Cancel();

    private async Task ApplyAsync(CancellationToken cancellationToken)
    {
        // Cloud Run starts a service's next instance before it stops the last, so there only the owner is checked.
        var isOnCloudRun = DriverSettings.IsOnCloudRun(configuration);
        var applicant = new Applicant(
            silo.SiloAddress.ToParsableString(),
            $"{silo.SiloAddress.Endpoint} on {Environment.MachineName}",
            isOnCloudRun ? (_, _) => Task.FromResult(true) : IsPeerAsync);
        _tenancies = [.. caches.Select(cache => cache.Store?.CreateTenancy(cache.Name, applicant)).OfType<StoreTenancy>()];

        var conflicts = await Task.WhenAll(_tenancies.Select(tenancy => tenancy.ApplyAsync(cancellationToken)));
        if (Array.Find(conflicts, conflict => conflict is not null) is { } conflict)
        {
            throw new OrleansConfigurationException(conflict);
        }

        if (!isOnCloudRun)
        {
            _staying = Task.WhenAll(_tenancies.Select(tenancy => tenancy.StayAsync(_stopping.Token)));
        }
    }

    private async Task LeaveAsync(CancellationToken cancellationToken)
    {
        await _stopping.CancelAsync();
        await _staying;
        await Task.WhenAll(_tenancies.Select(tenancy => tenancy.LeaveAsync(cancellationToken)));
    }

    private async Task<bool> IsPeerAsync(string text, CancellationToken cancellationToken)
    {
        var address = SiloAddress.FromParsableString(text);
        if (!membership.CurrentSnapshot.Members.ContainsKey(address))
        {
            await membership.Refresh(cancellationToken: cancellationToken);
        }

        return membership.CurrentSnapshot.Members.ContainsKey(address);
    }
}
