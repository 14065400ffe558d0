using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>Runs the batches that arrive over the network. A system target, so it is reached without the grain directory, even while the silo leaves.</summary>
internal sealed class CacheEndpoint(int number, Silo silo, CacheSilo caches, Topology topology, ReplyLog replies)
    : SiloService(CacheAddresses.Endpoint(silo.SiloAddress, number), silo), ICacheEndpoint
{
    public ValueTask<CacheReply> ExecuteAsync(CacheBatch batch)
    {
        var host = caches.Find(batch.CacheName);
        var results = host?.Partitions.Length != batch.PartitionCount ? new CacheResult[batch.Operations.Length]
            : host.Settings.Store is null && Array.TrueForAll(batch.Operations, operation => operation.Kind <= OperationKind.Refresh) ? host.Execute(batch.Operations)
            : replies.RunOnce(batch, host);
        return new(new CacheReply(results));
    }

    public async Task<CacheReply> CollectAsync(BatchId batch)
    {
        var results = await Task.WhenAll(replies.Find(batch).Where(result => result.Status == ResultStatus.Pending).Select(result => result.Later));

        // Values that do not fit in this reply are asked for again.
        var room = CacheHost.ReplyBytes;
        foreach (ref var result in results.AsSpan())
        {
            var fits = room > 0 || result.Value is null;
            room -= result.Bytes;
            result = fits ? result : default;
        }

        return new CacheReply(results);
    }

    public Task<CacheLayout> GetLayoutAsync(string cacheName) => Task.FromResult(topology.LayoutOf(cacheName));

    public async Task<Invalidations> WatchAsync(string cacheName, long position)
    {
        var host = caches.HostOf(cacheName);
        return await host.Feed.ReadAsync(position) with { SiloCount = host.View.Silos.Length };
    }
}
