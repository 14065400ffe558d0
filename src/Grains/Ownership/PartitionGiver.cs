using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>The giving side of hand-overs.</summary>
internal sealed class PartitionGiver(string cacheName, PartitionSet partitions, PartitionAcquirer acquirer, SiloContext context)
{
    private Deadline _successorDue = context.Clock.Expired;

    private bool HasSuccessors => context.Topology.ViewOf(cacheName)!.Active is { Length: > 0 } active && !active.Contains(context.Self);

    public Task<HandOverChunk?> AnswerPullAsync(HandOverRequest request)
    {
        _successorDue = context.Clock.After(OwnershipTiming.SuccessorPatience);
        return acquirer.AnswerPullAsync(request);
    }

    /// <summary>Serves on while the silos that stay pull this one's partitions, for as long as they keep at it.</summary>
    public async Task WaitForSuccessorsAsync(CancellationToken cancellationToken)
    {
        _successorDue = context.Clock.After(OwnershipTiming.SuccessorPatience);
        while ((partitions.Held.Any() || acquirer.IsPulling) && HasSuccessors)
        {
            if (cancellationToken.IsCancellationRequested || _successorDue.HasPassed)
            {
                context.Instruments.Logger.HandOverIncomplete(cacheName, partitions.Held.Count());
                return;
            }

            await context.Clock.DelayAsync(GracePeriod.Step);
        }

        // Clients that still send here get a redirect, where a closed port would leave their writes in doubt.
        await GracePeriod.WaitAsync(HasSuccessors ? DeliveryTiming.LeavingSiloStays : TimeSpan.Zero, context.Clock, cancellationToken);
    }
}
