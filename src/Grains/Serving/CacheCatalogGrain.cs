using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Concurrency;

namespace Orleans.AdaptiveCache.Serving;

[StatelessWorker(1)]
internal abstract class CacheCatalogGrain(CacheSilo caches) : Grain, ICacheCatalogGrain
{
    public Task<IReadOnlyList<CacheDescription>> GetCachesAsync() => Task.FromResult(caches.Context.Topology.ListCaches());

    public Task<CacheLayout> GetLayoutAsync(string cacheName) => Task.FromResult(caches.LayoutOf(cacheName));
}
