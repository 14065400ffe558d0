using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>Takes the batches that arrive as Orleans messages. A system target, so it is reached without the grain directory, even while the silo leaves.</summary>
internal sealed class CacheEndpoint(
    int number, Silo silo, CacheSilo caches, Topology topology, BatchRunner batches, ReplyLog replies, DirectListener direct, IGrainFactory grains)
    : SiloService(CacheAddresses.Endpoint(silo.SiloAddress, number), silo), ICacheEndpoint
{
    public ValueTask<CacheReply> ExecuteAsync(CacheBatch batch, SiloAddress? relayTo) => relayTo is null ? new(batches.Run(batch)) : EndpointOn(relayTo).ExecuteAsync(batch);

    public async Task<CacheReply> CollectAsync(BatchId batch, SiloAddress? relayTo)
    {
        if (relayTo is not null)
        {
            return await EndpointOn(relayTo).CollectAsync(batch);
        }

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

    public Task<DirectOffer?> OfferDirectAsync() => Task.FromResult(direct.Offer());

    public Task<CacheLayout> GetLayoutAsync(string cacheName) => Task.FromResult(topology.LayoutOf(cacheName));

    public async Task<Invalidations> WatchAsync(string cacheName, long position)
    {
        var host = caches.HostOf(cacheName);
        return await host.Feed.ReadAsync(position) with { SiloCount = host.View.Silos.Length };
    }

    private ICacheEndpoint EndpointOn(SiloAddress other) => grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(other, number));
}
