using System.Buffers;
using System.Text;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using static Microsoft.Extensions.Caching.Hybrid.HybridCacheEntryFlags;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class HybridCacheTests(SharedCluster shared) : ClientTest(shared)
{
    private const HybridCacheEntryFlags OnlyLocal = DisableDistributedCache | DisableUnderlyingData;

    [Fact]
    public async Task Nodes_share_one_load()
    {
        HybridCache[] nodes = [await StartNodeAsync(), await StartNodeAsync()];
        var loader = new HeldLoader();

        var callers = Enumerable.Range(0, 20).Select(i => nodes[i % 2].GetOrCreateAsync("key", loader.LoadAsync).AsTask()).ToArray();
        await loader.Started;
        loader.Finish("loaded");

        Assert.All(await Task.WhenAll(callers), value => Assert.Equal("loaded", value));
        Assert.Equal(1, loader.Runs);
    }

    [Theory]
    [InlineData("set")]
    [InlineData("remove")]
    [InlineData("removeMany")]
    [InlineData("tag")]
    [InlineData("*")]
    public async Task An_invalidation_reaches_the_local_level_of_every_node(string change)
    {
        var writer = await StartNodeAsync();
        var reader = await StartNodeAsync();
        await writer.SetAsync("key", "old", tags: ["tag"]);
        await GetAsync(reader, None);
        Assert.Equal("old", await GetAsync(reader, OnlyLocal));

        await (change switch
        {
            "set" => writer.SetAsync("key", "new"),
            "remove" => writer.RemoveAsync("key"),
            "removeMany" => writer.RemoveAsync(["other", "key"]),
            _ => writer.RemoveByTagAsync(change),
        });

        Assert.NotEqual("old", await GetAsync(writer, DisableUnderlyingData));
        await Eventually.HoldsAsync(async () => await GetAsync(reader, OnlyLocal) != "old");
    }

    [Fact]
    public async Task The_wildcard_removes_all_of_its_entries_and_nobody_elses()
    {
        var cache = await StartNodeAsync();
        await cache.SetAsync("untagged", 1);
        await cache.SetAsync("key", "local", With(DisableDistributedCacheWrite));
        await Connect().SetAsync("session", 1);

        await cache.RemoveByTagAsync("*");

        Assert.Null(await GetAsync(cache, DisableUnderlyingData));
        Assert.Equal(["session"], await Connect().GetKeysAsync().ToListAsync());
    }

    [Fact]
    public async Task Every_combination_of_flags_decides_where_a_value_comes_from()
    {
        var network = CreateNetwork();
        var cache = await StartNodeAsync(network: network);
        network.Invalidations.Close();
        foreach (var flags in EveryCombination())
        {
            await cache.SetAsync("key", "local");
            await Connect().SetAsync("key", "cluster");

            var expected = !flags.HasFlag(DisableLocalCacheRead) ? "local"
                : !flags.HasFlag(DisableDistributedCacheRead) ? "cluster"
                : !flags.HasFlag(DisableUnderlyingData) ? "loaded"
                : null;
            Assert.Equal((flags, expected), (flags, await GetAsync(cache, flags)));
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Every_combination_of_flags_decides_where_a_value_goes(bool bySet)
    {
        var cache = await StartNodeAsync();
        var cluster = Connect();
        foreach (var flags in EveryCombination())
        {
            var key = $"{flags}";
            await (bySet ? cache.SetAsync(key, "value", With(flags)).AsTask() : GetAsync(cache, flags, key).AsTask());

            var hasValue = bySet || !flags.HasFlag(DisableUnderlyingData);
            Assert.Equal(
                (flags, hasValue && !flags.HasFlag(DisableLocalCacheWrite), hasValue && !flags.HasFlag(DisableDistributedCacheWrite)),
                (flags, await GetAsync(cache, OnlyLocal, key) is not null, await cluster.ContainsAsync(key)));
        }
    }

    [Fact]
    public async Task Unset_options_are_inherited_field_by_field()
    {
        var cache = await StartNodeAsync(new() { Expiration = TimeSpan.FromSeconds(100), LocalCacheExpiration = TimeSpan.FromSeconds(2) });
        var cluster = Connect();
        await cache.SetAsync("flags", "value", With(DisableCompression));
        await cache.SetAsync("lifetime", "value", new() { Expiration = TimeSpan.FromSeconds(50) });
        await cache.SetAsync("local", "value", new() { LocalCacheExpiration = TimeSpan.FromSeconds(4) });
        await (await StartNodeAsync(With(DisableDistributedCacheWrite))).SetAsync(
            "key", "value", new() { Expiration = TimeSpan.FromSeconds(50) });
        await (await StartNodeAsync()).SetAsync("default", "value");

        Assert.Equal(TimeSpan.FromSeconds(100), await cluster.GetTimeToLiveAsync("flags"));
        Assert.Equal(TimeSpan.FromSeconds(50), await cluster.GetTimeToLiveAsync("lifetime"));
        Assert.Equal(TimeSpan.FromSeconds(100), await cluster.GetTimeToLiveAsync("local"));
        Assert.Equal(TimeSpan.FromMinutes(5), await cluster.GetTimeToLiveAsync("default"));
        Assert.False(await cluster.ContainsAsync("key"));
        Clock.Advance(3);
        Assert.Null(await GetAsync(cache, OnlyLocal, "lifetime"));
        Assert.Equal("value", await GetAsync(cache, OnlyLocal, "local"));
    }

    [Theory]
    [InlineData(None)]
    [InlineData(DisableDistributedCache)]
    public async Task Callers_get_their_own_copy_unless_the_type_is_immutable(HybridCacheEntryFlags flags)
    {
        var cache = await StartNodeAsync(With(flags));
        ValueTask<T> ReadAsync<T>(T value) => cache.GetOrCreateAsync(typeof(T).Name, _ => new ValueTask<T>(value));
        (await ReadAsync(new Basket { Items = ["tea"] })).Items.Clear();
        (await ReadAsync(new Basket())).Items.Clear();
        await ReadAsync(new Country("NO"));

        Assert.Equal(["tea"], (await ReadAsync(new Basket())).Items);
        Assert.Same(await ReadAsync(new Country("SE")), await ReadAsync(new Country("DK")));
    }

    [Theory]
    [InlineData(None)]
    [InlineData(DisableDistributedCacheRead)]
    [InlineData(DisableDistributedCache)]
    public async Task A_load_overtaken_by_its_tag_is_not_stored_and_other_entries_stay(HybridCacheEntryFlags flags)
    {
        var cache = await StartNodeAsync();
        var loader = new HeldLoader();
        await cache.SetAsync("other", "kept", With(flags), ["other"]);
        var load = cache.GetOrCreateAsync("key", loader.LoadAsync, With(flags), ["tag"]).AsTask();
        await loader.Started;

        await cache.RemoveByTagAsync("tag");
        loader.Finish("overtaken");

        Assert.Equal("overtaken", await load);
        Assert.Null(await GetAsync(cache, DisableUnderlyingData));
        Assert.Equal("kept", await GetAsync(cache, DisableUnderlyingData, "other"));
    }

    [Fact]
    public async Task A_serializer_that_the_app_registered_is_used()
    {
        var app = await StartAppAsync(
            services => services.AddAdaptiveHybridCache().AddSingleton<IHybridCacheSerializer<Country>, CountryCodes>());
        var cache = app.Services.GetRequiredService<HybridCache>();

        await cache.SetAsync("key", new Country("NO"));

        Assert.Equal("NO", await Connect().GetAsync<string>("key"));
        Assert.Equal(new Country("NO"), await cache.GetOrCreateAsync("key", _ => new ValueTask<Country>(new Country("SE"))));
    }

    private static IEnumerable<HybridCacheEntryFlags> EveryCombination() =>
        Enumerable.Range(0, (int)DisableCompression * 2).Select(bits => (HybridCacheEntryFlags)bits);

    private static HybridCacheEntryOptions With(HybridCacheEntryFlags flags) => new() { Flags = flags };

    private static ValueTask<string> GetAsync(HybridCache cache, HybridCacheEntryFlags flags, string key = "key") =>
        cache.GetOrCreateAsync(key, _ => new ValueTask<string>("loaded"), With(flags));

    private async Task<HybridCache> StartNodeAsync(HybridCacheEntryOptions defaults = null, Network network = null)
    {
        network ??= CreateNetwork();
        var app = await StartAppAsync(
            services => services.AddAdaptiveHybridCache(options => options.DefaultEntryOptions = defaults), network: network);
        var cache = app.Services.GetRequiredService<HybridCache>();
        await Eventually.HoldsAsync(() => network.WatchedSilos == 2);
        return cache;
    }

    private sealed class CountryCodes : IHybridCacheSerializer<Country>
    {
        public Country Deserialize(ReadOnlySequence<byte> source) => new(Encoding.ASCII.GetString(source));

        public void Serialize(Country value, IBufferWriter<byte> target) => Encoding.ASCII.GetBytes(value.Code, target);
    }
}
