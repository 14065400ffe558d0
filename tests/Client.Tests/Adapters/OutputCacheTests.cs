using System.Buffers;
using System.IO.Pipelines;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.DependencyInjection;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class OutputCacheTests(SharedCluster shared) : ClientTest(shared)
{
    private static readonly TimeSpan Minute = TimeSpan.FromMinutes(1);

    private int _renders;

    [Fact]
    public async Task A_page_rendered_on_one_node_is_served_by_another_until_its_tag_is_evicted_or_it_expires()
    {
        var first = await StartNodeAsync();
        var second = await StartNodeAsync();

        Assert.Equal("1", await RenderAsync(first, "/page?id=7"));
        await StoredAsync(count: 1);
        Assert.Equal("1", await RenderAsync(second, "/page?id=7"));

        await StoreOf(second).EvictByTagAsync("pages", default);
        Assert.Equal("2", await RenderAsync(first, "/page?id=7"));
        await StoredAsync(count: 1);

        Clock.Advance(3600);
        Assert.Equal("3", await RenderAsync(second, "/page?id=7"));
    }

    [Fact]
    public async Task A_body_over_the_value_limit_is_served_but_not_cached()
    {
        var app = await StartNodeAsync();
        var large = $"/page?padding={SharedCluster.MaxValueBytes}";

        Assert.Equal("1", (await RenderAsync(app, large)).TrimEnd());
        Assert.Equal("2", (await RenderAsync(app, large)).TrimEnd());

        await StoreOf(app).SetAsync("key", [1], tags: null, Minute, default);
        await StoreOf(app).SetAsync("key", new byte[SharedCluster.MaxValueBytes + 1], tags: null, Minute, default);
        Assert.Null(await StoreOf(app).GetAsync("key", default));
    }

    [Fact]
    public async Task Pooled_values_and_tags_are_copied_at_once_and_keys_may_be_long_or_hold_separators()
    {
        var store = StoreOf(await StartNodeAsync());
        var pipe = new Pipe();
        var key = "GET\u001EHTTP\u001E/\u001EQ\u001Eid=1\u001F2" + new string('q', 9000);
        byte[] first = [1], second = [2, 3];
        string[] tags = ["unused", "tag"];

        var write = store.SetAsync(key, Segment.Join(first, second), tags.AsMemory(1), Minute, default);
        first[0] = 0;
        second[0] = 0;
        tags[1] = "reused";
        await write;

        Assert.True(await store.TryGetAsync(key, pipe.Writer, default));
        Assert.Equal([1, 2, 3], (await pipe.Reader.ReadAsync()).Buffer.ToArray());
        await store.EvictByTagAsync("tag", default);
        Assert.False(await store.TryGetAsync(key, pipe.Writer, default));
    }

    [Fact]
    public async Task The_asterisk_is_an_ordinary_tag()
    {
        var store = StoreOf(await StartNodeAsync());
        await store.SetAsync("starred", [1], ["*"], Minute, default);
        await store.SetAsync("other", [2], ["other"], Minute, default);

        await store.EvictByTagAsync("*", default);

        Assert.Null(await store.GetAsync("starred", default));
        Assert.Equal([2], await store.GetAsync("other", default));
    }

    [Fact]
    public async Task Pages_are_rendered_while_the_cluster_does_not_answer()
    {
        var network = CreateNetwork();
        network.Requests.Close();
        var app = await StartNodeAsync(options => options.LoadFallbackTimeout = TimeSpan.FromMilliseconds(50), network);

        Assert.Equal("1", await RenderAsync(app, "/page?id=unreachable"));
    }

    private static IOutputCacheBufferStore StoreOf(WebApplication app) =>
        Assert.IsAssignableFrom<IOutputCacheBufferStore>(app.Services.GetRequiredService<IOutputCacheStore>());

    private static async Task<string> RenderAsync(WebApplication app, string path)
    {
        // As behind a load balancer: the host is part of the key.
        using var browser = Browse(app);
        browser.DefaultRequestHeaders.Host = "shop.example";
        return await browser.GetStringAsync(path);
    }

    // The middleware stores a response after it has sent it.
    private Task StoredAsync(int count)
    {
        var cache = Connect();
        return Eventually.HoldsAsync(async () => await cache.CountAsync() == count);
    }

    private Task<WebApplication> StartNodeAsync(Action<AdaptiveCacheClientOptions> configure = null, Network network = null) =>
        StartAppAsync(
        services => services.AddAdaptiveOutputCache().AddAdaptiveCacheClient(configure),
        app =>
        {
            app.UseOutputCache();
            app.MapGet("/page", (int padding = 0) => $"{Interlocked.Increment(ref _renders)}".PadRight(padding))
                .CacheOutput(policy => policy.Tag("pages").Expire(TimeSpan.FromHours(1)));
        },
        network);
}
