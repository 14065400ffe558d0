using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>The giving side of hand-overs.</summary>
/// <remarks>
/// The receiver asks for numbered chunks, each as often as it takes.
/// <list type="number">
/// <item>While the partition serves, its entries are copied, and then those that changed meanwhile.</item>
/// <item>The partition pauses, and its queue of changes goes to the store if that is working.</item>
/// <item>The last entries follow, and whatever the store has not taken. Up to here the partition serves again if the receiver fails.</item>
/// <item>The last chunk carries the token. The partition closes, but goes on feeding the store, in case the chunk never arrives.</item>
/// <item>The receiver asks for one more chunk, as a receipt. It has the queue now, and the giver forgets all.</item>
/// </list>
/// Invariants: only one request ever gets a last chunk, and none of a hand-over that has been refused; and an acknowledged change is
/// always in the store or in a living silo's queue.
/// </remarks>
internal sealed class PartitionGiver(
    string cacheName,
    PartitionSet partitions,
    PartitionAcquirer acquirer,
    CopyPlanner planner,
    CopyKeeper keeper,
    SiloContext context,
    ServingPermit permit)
{
    private static readonly Task<HandOverChunk?> Nothing = Task.FromResult<HandOverChunk?>(null);

    private readonly Lock _gate = new();
    private readonly Dictionary<Guid, AnsweredPull> _answered = [];

    // When the latest hand-over that was refused had started. Its receiver has given up, and would not take a token from a late request.
    private readonly Dictionary<(SiloAddress Receiver, int Partition), long> _refused = [];
    private Deadline _successorDue = context.Clock.Expired;

    // A silo that has only just joined may be one, though its manifest has yet to say so.
    private bool HasSuccessors => context.Topology.ViewOf(cacheName) is { } view
        && !view.Active.Contains(context.Self) && (view.Active.Length > 0 || !view.IsComplete);

    public Task<HandOverChunk?> AnswerPullAsync(HandOverRequest request)
    {
        acquirer.OnPulled(request.ViewVersion);
        lock (_gate)
        {
            _successorDue = context.Clock.After(OwnershipTiming.SuccessorPatience);
            if (_answered.TryGetValue(request.HandOver, out var last))
            {
                if (request.Chunk <= last.Chunk)
                {
                    return request.Chunk == last.Chunk ? last.Answer : Nothing;
                }

                if (last.CarriesToken)
                {
                    _answered.Remove(request.HandOver);
                    last.Partition.AbandonQueue();
                    return Nothing;
                }
            }

            if (partitions[request.Partition] is not { } partition || !MayGive(partition, request))
            {
                if (request.Receiver is { } receiver && !WasRefused(request))
                {
                    _refused[(receiver, request.Partition)] = request.StartedAt;
                }

                return Nothing;
            }

            // A 1.0 silo neither asks twice nor sends a receipt.
            var answer = Task.Run(() => ExportAsync(partition, request));
            if (request.IsAfterFirstRelease)
            {
                _answered[request.HandOver] = new AnsweredPull(partition, request.Chunk, answer, context.Clock.Now);
            }

            return answer;
        }
    }

    /// <summary>Forgets the answers to receivers that have fallen silent.</summary>
    public void Upkeep()
    {
        lock (_gate)
        {
            foreach (var (id, pull) in _answered)
            {
                if (pull.AskedAt.Plus(pull.CarriesToken ? DeliveryTiming.RepliesKept : OwnershipTiming.SinglePullTimeout).HasPassed)
                {
                    _answered.Remove(id);
                }
            }

            foreach (var pull in _refused.Keys.Where(pull => context.Topology.Snapshot.GetSiloStatus(pull.Receiver) == SiloStatus.Dead))
            {
                _refused.Remove(pull);
            }
        }
    }

    /// <summary>Serves on while the silos that stay take this one's partitions and copies, for as long as they keep at it.</summary>
    public async Task WaitForSuccessorsAsync(CancellationToken cancellationToken)
    {
        _successorDue = context.Clock.After(OwnershipTiming.SuccessorPatience);
        var copiesEnded = keeper.Ended;
        while ((partitions.Held.Any() || partitions.Copies.Count > 0 || acquirer.IsPulling || AwaitsReceipt()) && HasSuccessors)
        {
            if (keeper.Ended != copiesEnded)
            {
                copiesEnded = keeper.Ended;
                _successorDue = context.Clock.After(OwnershipTiming.SuccessorPatience);
            }

            if (cancellationToken.IsCancellationRequested || _successorDue.HasPassed)
            {
                if (partitions.Held.Count() is > 0 and var left)
                {
                    context.Instruments.Logger.HandOverIncomplete(cacheName, left);
                }

                return;
            }

            await context.Clock.DelayAsync(GracePeriod.Step);
        }

        // Clients that still send here get a redirect, where a closed port would leave their writes in doubt.
        await GracePeriod.WaitAsync(HasSuccessors ? DeliveryTiming.LeavingSiloStays : TimeSpan.Zero, context.Clock, cancellationToken);
    }

    private bool MayGive(Partition partition, HandOverRequest request)
    {
        // A receiver that this silo does not know would be left out of its surveys. The view's version usually shows that, but not
        // while an emptied table counts up to where it was.
        var isKnown = request.Receiver is null || context.Topology.IsActiveOrLeaving(request.Receiver);

        // A partition that has paused is past the planner's check, and looks at its copies itself.
        return isKnown && permit.IsValid && !WasRefused(request) && (!partition.IsServing || planner.MayMove(partition, request));
    }

    private bool WasRefused(HandOverRequest request) => request.Receiver is { } receiver
        && _refused.TryGetValue((receiver, request.Partition), out var latest) && request.StartedAt <= latest;

    private bool AwaitsReceipt()
    {
        lock (_gate)
        {
            return _answered.Values.Any(pull => pull.CarriesToken || !pull.Answer.IsCompleted);
        }
    }

    private async Task<HandOverChunk?> ExportAsync(Partition partition, HandOverRequest request)
    {
        var chunk = await partition.ExportAsync(request);
        if (chunk?.State is not null)
        {
            partitions.Remove(partition);
        }

        return chunk;
    }

    private sealed record AnsweredPull(Partition Partition, int Chunk, Task<HandOverChunk?> Answer, Deadline AskedAt)
    {
        public bool CarriesToken => Answer is { IsCompletedSuccessfully: true, Result.State: not null };
    }
}
