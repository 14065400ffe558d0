using System.Diagnostics;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>The receiving side of one hand-over. <see cref="PartitionGiver"/> walks through the steps.</summary>
internal sealed class PartitionPull(
    string cacheName,
    int index,
    PartitionHolder giver,
    long viewVersion,
    PartitionSet partitions,
    CopyKeeper keeper,
    SiloContext context,
    ServingPermit permit)
{
    public int Index => index;

    /// <summary>Never throws: after a failure the partition is still missing, and the next survey finds out where it is.</summary>
    public async Task RunAsync(CancellationToken stopping)
    {
        using var activity = CacheInstruments.Activities.StartActivity(
            "adaptive_cache.hand_over", ActivityKind.Internal, null, [CacheInstruments.Tag(cacheName)]);
        try
        {
            await CopyAsync(stopping);
        }
        catch (Exception exception)
        {
            if (!stopping.IsCancellationRequested)
            {
                context.Instruments.Logger.HandOverFailed(exception, cacheName, index, giver.Silo);
            }
        }
    }

    private async Task CopyAsync(CancellationToken stopping)
    {
        var started = context.Clock.GetTimestamp();
        var request = new HandOverRequest(index, viewVersion, Guid.NewGuid(), Chunk: 0, IsAfterFirstRelease: true, context.Self, started);
        var queued = new List<MovingChange>();
        Partition? partition = null;
        var isAdded = false;
        try
        {
            while (!isAdded && await AskAsync(request, stopping) is { } chunk)
            {
                partition ??= partitions.Create(index);
                partition.Import(chunk);
                queued.AddRange(chunk.Queued ?? []);
                request = request with { Chunk = request.Chunk + 1 };
                if (chunk.State is not null)
                {
                    await WaitForPermitAsync(stopping);
                    keeper.Discard(index);
                    partitions.Add(partition, chunk.State, queued);
                    isAdded = true;
                }
            }
        }
        finally
        {
            if (!isAdded)
            {
                partition?.Dispose();
            }
        }

        if (isAdded)
        {
            context.Instruments.TookOver(cacheName, context.Clock.GetElapsedTime(started));
            context.Instruments.Logger.TookOver(cacheName, index, giver.Silo);

            // Asking for the chunk after the last is the receipt.
            AskAsync(request, stopping).Ignore();
        }
    }

    // This silo may have been frozen and replaced since it asked. To open the partition would then fence its rightful owner off the
    // store, and write old changes over new ones.
    private async Task WaitForPermitAsync(CancellationToken stopping)
    {
        while (!permit.IsValid)
        {
            await Task.Delay(OwnershipTiming.UpkeepInterval, context.Clock, stopping);
        }
    }

    /// <summary>Asks until the giver answers or leaves the cluster. To give up sooner could lose a token that is on its way.</summary>
    private async Task<HandOverChunk?> AskAsync(HandOverRequest request, CancellationToken stopping)
    {
        var oldest = Send(request);
        if (!giver.IsAfterFirstRelease)
        {
            return await oldest.WaitAsync(OwnershipTiming.SinglePullTimeout, context.Clock, stopping);
        }

        var awaited = oldest;
        while (true)
        {
            var resend = context.Clock.After(DeliveryTiming.ResendAfterSilence);
            await context.Clock.WaitAsync(awaited, resend.Remaining, stopping);
            if (awaited.IsCompletedSuccessfully)
            {
                return awaited.Result;
            }

            awaited.Ignore();
            await context.Clock.DelayAsync(resend.Within(DeliveryTiming.ResendAfterFailure));
            if (oldest.IsCompletedSuccessfully)
            {
                return oldest.Result;
            }

            if (stopping.IsCancellationRequested || !context.Topology.ViewOf(cacheName)!.Silos.Contains(giver.Silo))
            {
                throw new SiloUnavailableException($"Silo {giver.Silo} left the cluster without an answer.");
            }

            // A large chunk may only be slow, and then the first answer is the nearest.
            var copy = Send(request);
            oldest = oldest.IsCompleted ? copy : oldest;
            awaited = oldest == copy ? copy : Task.WhenAny(oldest, copy).Unwrap();
        }
    }

    private Task<HandOverChunk?> Send(HandOverRequest request)
    {
        var answer = context.CallAsync(giver.Silo, peer => peer.PullAsync(cacheName, request));
        answer.Ignore();
        return answer;
    }
}
