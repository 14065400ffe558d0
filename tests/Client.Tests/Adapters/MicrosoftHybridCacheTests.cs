using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class MicrosoftHybridCacheTests(SharedCluster shared) : HybridCacheContract(shared)
{
    private protected override async Task<HybridCache> StartAsync(Action<IServiceCollection> register = null)
    {
        var app = await StartAppAsync((services => services.AddSingleton<IDistributedCache, SecondLevel>().AddHybridCache()) + register);
        return app.Services.GetRequiredService<HybridCache>();
    }

    /// <summary>Microsoft's implementation ignores a <see cref="MemoryDistributedCache"/> of exactly that type.</summary>
    private sealed class SecondLevel(IOptions<MemoryDistributedCacheOptions> options) : MemoryDistributedCache(options);
}
