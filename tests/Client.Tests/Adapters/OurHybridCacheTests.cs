using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class OurHybridCacheTests(SharedCluster shared) : HybridCacheContract(shared)
{
    [Fact]
    public async Task A_value_too_large_for_the_cluster_is_no_staler_than_any_near_copy()
    {
        var cache = await StartAsync();
        var loader = new HeldLoader();
        var large = new string('x', SharedCluster.MaxValueBytes + 1);
        await Connect().SetAsync("set", "old");
        await cache.SetAsync("set", large);
        var overtaken = cache.GetOrCreateAsync("loaded", loader.LoadAsync).AsTask();
        await loader.Started;
        await Connect().RemoveAsync("loaded");
        loader.Finish(large);
        await overtaken;

        Assert.Equal("new", await cache.GetOrCreateAsync("loaded", _ => new ValueTask<string>("new")));
        Clock.Advance(10);
        Assert.Equal("new", await cache.GetOrCreateAsync("set", _ => new ValueTask<string>("new")));
    }

    private protected override async Task<HybridCache> StartAsync(Action<IServiceCollection> register = null)
    {
        var network = CreateNetwork();
        var app = await StartAppAsync((services => services.AddAdaptiveHybridCache()) + register, network: network);
        var cache = app.Services.GetRequiredService<HybridCache>();
        await Eventually.HoldsAsync(() => network.WatchedSilos == 2);
        return cache;
    }
}
