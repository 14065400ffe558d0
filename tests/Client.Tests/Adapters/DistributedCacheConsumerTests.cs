using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using ZiggyCreatures.Caching.Fusion;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>Libraries that are built on <c>IDistributedCache</c>, each in two apps that share only the cluster.</summary>
public sealed class DistributedCacheConsumerTests(SharedCluster shared) : ClientTest(shared)
{
    [Fact]
    public async Task A_session_follows_its_user_from_node_to_node_until_it_is_idle()
    {
        var protection = new EphemeralDataProtectionProvider();
        Task<WebApplication> StartNodeAsync() => StartAppAsync(
            services => services.AddSession().AddSingleton<IDataProtectionProvider>(protection).AddAdaptiveDistributedCache(),
            app =>
            {
                app.UseSession();
                app.MapGet("/", (HttpContext context) =>
                {
                    context.Session.SetInt32("visits", (context.Session.GetInt32("visits") ?? 0) + 1);
                    return $"{context.Session.GetInt32("visits")}";
                });
            });
        using var browser = new SocketsHttpHandler { UseProxy = false };
        using var first = Browse(await StartNodeAsync(), browser);
        using var second = Browse(await StartNodeAsync(), browser);

        Assert.Equal("1", await first.GetStringAsync("/"));
        Clock.Advance(19 * 60);
        Assert.Equal("2", await second.GetStringAsync("/"));
        Clock.Advance(21 * 60);
        Assert.Equal("1", await first.GetStringAsync("/"));
    }

    [Fact]
    public async Task Microsofts_HybridCache_uses_it_as_its_second_level()
    {
        var (first, second) = await StartTwoAsync<HybridCache>(services => services.AddHybridCache());

        await first.SetAsync("key", new Product("tea", 2));

        Assert.Equal("tea", (await second.GetOrCreateAsync("key", _ => new ValueTask<Product>(new Product("reloaded", 0)))).Name);
    }

    [Fact]
    public async Task FusionCache_uses_it_as_its_second_level()
    {
        var (first, second) = await StartTwoAsync<IFusionCache>(
            services => services.AddFusionCache().WithSystemTextJsonSerializer().WithRegisteredDistributedCache());

        await first.SetAsync("key", new Product("tea", 2), TimeSpan.FromDays(30));

        Assert.Equal("tea", (await second.GetOrSetAsync("key", new Product("reloaded", 0))).Name);
    }

    private async Task<(T First, T Second)> StartTwoAsync<T>(Action<IServiceCollection> register)
    {
        async Task<T> StartAsync() =>
            (await StartAppAsync(register + (services => services.AddAdaptiveDistributedCache()))).Services.GetRequiredService<T>();
        return (await StartAsync(), await StartAsync());
    }
}
