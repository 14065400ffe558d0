using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Concurrency;

namespace Orleans.AdaptiveCache.Serving;

[StatelessWorker(1)]
internal abstract class CacheCatalogGrain(Topology topology) : Grain, ICacheCatalogGrain
{
    public Task<IReadOnlyList<CacheDescription>> GetCachesAsync() => Task.FromResult(topology.ListCaches());

    public Task<CacheLayout> GetLayoutAsync(string cacheName) => Task.FromResult(topology.LayoutOf(cacheName));
}
