using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache;
using Orleans.TestingHost;
using Xunit;

namespace OrleansApp.Tests;

/// <summary>Tests grains against the real cache on two silos, with a clock that the test moves.</summary>
public sealed class CartTests
{
    [Fact]
    public async Task Carts_share_a_price_until_it_expires_or_is_removed()
    {
        var clock = new FakeTimeProvider();
        var prices = new CountingPriceList();
        var builder = new InProcessTestClusterBuilder(initialSilosCount: 2);
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureSilo((_, silo) =>
        {
            silo.AddAdaptiveCache(cache => cache.TimeProvider = clock);

            // On a busy build machine, a slow first call must not count as an unreachable cluster.
            silo.Services.AddAdaptiveCacheClient(client => client.LoadFallbackTimeout = TimeSpan.FromSeconds(25));
            silo.Services.AddSingleton<IPriceList>(prices);
        });
        await using var cluster = builder.Build();
        await cluster.DeployAsync();
        Task<decimal> BuyTeaAsync(int customer) => cluster.Client.GetGrain<ICartGrain>($"customer{customer}").AddAsync("tea");

        Assert.All(await Task.WhenAll(Enumerable.Range(0, 20).Select(BuyTeaAsync)), total => Assert.Equal(4, total));
        Assert.Equal(1, prices.Lookups);

        clock.Advance(TimeSpan.FromMinutes(10));
        await BuyTeaAsync(0);
        Assert.Equal(2, prices.Lookups);

        using var cache = new AdaptiveCacheClient(cluster.Client);
        Assert.True(await cache.RemoveAsync("price:tea"));
        await BuyTeaAsync(0);
        Assert.Equal(3, prices.Lookups);
    }

    private sealed class CountingPriceList : IPriceList
    {
        private int _lookups;

        public int Lookups => Volatile.Read(ref _lookups);

        public ValueTask<decimal> FindAsync(string product, CancellationToken token)
        {
            Interlocked.Increment(ref _lookups);
            return new(4);
        }
    }
}
