using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Primitives;
using Microsoft.Extensions.Time.Testing;

namespace Orleans.AdaptiveCache.MemoryCache.Tests;

public sealed class AdaptiveMemoryCacheTests : MemoryCacheContract
{
    [Theory]
    [InlineData(10L, null, 10)]
    [InlineData(null, 1_000_000L, 100_000)]
    public void When_it_is_full_it_evicts_and_an_entry_needs_no_size(long? limit, long? size, int room)
    {
        using var cache = new AdaptiveMemoryCache(new MemoryCacheOptions { SizeLimit = limit });
        var options = new MemoryCacheEntryOptions { Size = size };
        for (var key = 0; key < room + 100; key++)
        {
            cache.Set(key, key, options);
            Assert.Equal(key, cache.Get(key));
        }

        Assert.Equal(room, cache.Count);
    }

    [Fact]
    public async Task One_line_replaces_Microsofts_whenever_that_is_added_and_expiry_needs_no_traffic()
    {
        var time = new FakeTimeProvider();
        var ended = new TaskCompletionSource<EvictionReason>();
        await using var services = new ServiceCollection()
            .AddMemoryCache().AddAdaptiveMemoryCache().AddMemoryCache(options => options.TrackStatistics = true)
            .AddSingleton<TimeProvider>(time)
            .BuildServiceProvider();
        var cache = Assert.IsType<AdaptiveMemoryCache>(services.GetRequiredService<IMemoryCache>());
        cache.Set("key", 1, new MemoryCacheEntryOptions { AbsoluteExpirationRelativeToNow = TimeSpan.FromSeconds(5) }
            .RegisterPostEvictionCallback((_, _, reason, _) => ended.SetResult(reason)));

        time.Advance(TimeSpan.FromSeconds(10));

        Assert.Equal(EvictionReason.Expired, await ended.Task.WaitAsync(TimeSpan.FromSeconds(30)));
        Assert.Equal(0, cache.GetCurrentStatistics().CurrentEntryCount);
    }

    [Fact]
    public async Task Under_racing_writes_and_tokens_every_entry_ends_once_and_no_size_is_lost()
    {
        const int Threads = 4;
        const int Writes = 3000;
        using var cache = new AdaptiveMemoryCache(new MemoryCacheOptions { SizeLimit = 40, TrackStatistics = true });
        var endings = new int[Threads * Writes];
        await Task.WhenAll(Enumerable.Range(0, Threads).Select(thread => Task.Run(() =>
        {
            var random = new Random(thread);
            for (var id = thread * Writes; id < (thread + 1) * Writes; id++)
            {
                using var source = new CancellationTokenSource();
                var key = random.Next(30);
                cache.Set(key, id, new MemoryCacheEntryOptions { Size = random.Next(4), Priority = (CacheItemPriority)random.Next(4) }
                    .AddExpirationToken(new CancellationChangeToken(source.Token))
                    .RegisterPostEvictionCallback((_, value, _, _) => Interlocked.Increment(ref endings[(int)value])));
                if (id % 3 == 0)
                {
                    source.Cancel();
                    Assert.NotEqual(id, cache.Get(key));
                }
            }
        })));
        Assert.Equal(cache.Count, cache.Keys.Distinct().Count());
        cache.Clear();

        await Eventually.HoldsAsync(() => endings.All(count => count == 1));
        Assert.Equal(0, cache.GetCurrentStatistics().CurrentEstimatedSize);
    }

    protected override IMemoryCache Create(MemoryCacheOptions options) => new AdaptiveMemoryCache(options);
}
