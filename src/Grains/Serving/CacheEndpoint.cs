using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>
/// Takes the batches that arrive as Orleans messages. A system target, so it is reached without the grain directory, even while the
/// silo leaves.
/// </summary>
internal sealed class CacheEndpoint(int number, Silo silo, CacheSilo caches, ReplyLog replies, DirectListener direct)
    : SiloService(CacheAddresses.Endpoint(silo.SiloAddress, number), silo), ICacheEndpoint
{
    public ValueTask<CacheReply> ExecuteAsync(CacheBatch batch, SiloAddress? relayTo) =>
        relayTo is null ? caches.RunAsync(batch) : EndpointOn(relayTo).ExecuteAsync(batch);

    public Task<CacheReply> CollectAsync(BatchId batch, SiloAddress? relayTo) =>
        relayTo is null ? replies.CollectAsync(batch) : EndpointOn(relayTo).CollectAsync(batch);

    public Task<DirectOffer?> OfferDirectAsync() => Task.FromResult(direct.Offer());

    public Task<CacheLayout> GetLayoutAsync(string cacheName) => Task.FromResult(caches.LayoutOf(cacheName));

    public async Task<Invalidations> WatchAsync(string cacheName, long position)
    {
        var host = caches.HostOf(cacheName);
        return await host.Feed.ReadAsync(position) with { SiloCount = host.View.Silos.Length };
    }

    private ICacheEndpoint EndpointOn(SiloAddress other) =>
        caches.Context.Grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(other, number));
}
