using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>Runs the batches that arrive over the network. One that can change anything runs once, however often and by whichever way it comes.</summary>
internal sealed class BatchRunner(CacheSilo caches, ReplyLog replies)
{
    public CacheReply Run(CacheBatch batch)
    {
        var host = caches.Find(batch.CacheName);
        return new CacheReply(
            host?.Partitions.Length != batch.PartitionCount ? new CacheResult[batch.Operations.Length]
            : host.Settings.Store is null && Array.TrueForAll(batch.Operations, operation => operation.Kind <= OperationKind.Renew) ? host.Execute(batch.Operations)
            : replies.RunOnce(batch, host));
    }
}
