using Microsoft.Extensions.Caching.Memory;

namespace Orleans.AdaptiveCache.MemoryCache.Tests;

/// <summary>Shows that the contract is Microsoft's, and that the differences in the manual still are differences.</summary>
public sealed class MicrosoftMemoryCacheTests : MemoryCacheContract
{
    [Fact]
    public void Under_a_limit_it_refuses_an_entry_without_a_size_and_one_that_finds_it_full()
    {
        using var cache = Create(options => options.SizeLimit = 1);
        cache.Set("first", 1, new MemoryCacheEntryOptions { Size = 1 });
        cache.Set("second", 1, new MemoryCacheEntryOptions { Size = 1 });

        Assert.Null(cache.Get("second"));
        Assert.Throws<InvalidOperationException>(() => cache.Set("unsized", 1));
    }

    protected override IMemoryCache Create(MemoryCacheOptions options) => new Microsoft.Extensions.Caching.Memory.MemoryCache(options);
}
