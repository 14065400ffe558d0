using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Coordination;

/// <summary>Activates a cache's coordinator when this silo stops hearing from it. A grain's timer ends with its activation.</summary>
internal sealed class CoordinatorWatch(CacheSettings cache, SiloContext context)
{
    private Deadline _due = context.Clock.Expired;
    private Task _revival = Task.CompletedTask;

    public void OnHeard() => _due = context.Clock.After(CoordinatorTiming.ReviveAfter + (2 * cache.Options.EpochInterval));

    public void ReviveIfSilent()
    {
        if (_due.HasPassed && _revival.IsCompleted)
        {
            _due = context.Clock.After(CoordinatorTiming.ReviveAfter);
            _revival = ReviveAsync();
            _revival.Ignore();
        }
    }

    private async Task ReviveAsync()
    {
        var epoch = context.Grains.GetGrain<ICoordinatorPulse>(CacheAddresses.Coordinator(cache.Name)).WaitForEpochAsync();
        epoch.Ignore();
        await context.Clock.WaitAsync(epoch, CoordinatorTiming.RevivalTimeout);
    }
}
