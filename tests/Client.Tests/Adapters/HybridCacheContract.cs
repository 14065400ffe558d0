using System.Buffers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Adapters;
using static Microsoft.Extensions.Caching.Hybrid.HybridCacheEntryFlags;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>What an application can see of a <see cref="HybridCache"/>. It runs against ours and against Microsoft's.</summary>
public abstract class HybridCacheContract(SharedCluster shared) : ClientTest(shared)
{
    private int _loads;

    public static TheoryData<HybridCacheEntryFlags> CachingFlags => [None, DisableDistributedCacheWrite, DisableDistributedCache];

    [Theory]
    [InlineData(None)]
    [InlineData(DisableLocalCache)]
    [InlineData(DisableDistributedCacheRead)]
    [InlineData(DisableDistributedCacheWrite)]
    [InlineData(DisableLocalCacheWrite | DisableDistributedCacheWrite)]
    [InlineData(DisableLocalCache | DisableDistributedCache)]
    public async Task Callers_share_one_load_whatever_the_flags_and_only_an_immutable_value_itself(HybridCacheEntryFlags flags)
    {
        var cache = await StartAsync();
        var release = new TaskCompletionSource();
        var country = new Country("NO");
        var countries = Call("country", country);
        var baskets = Call("basket", new Basket());
        await SettleAsync(cache, callers: 20, "country", "basket");
        release.SetResult();

        Assert.All(await countries, value => Assert.Same(country, value));
        Assert.Equal(20, (await baskets).Distinct().Count());
        Assert.Equal(2, _loads);

        Task<T[]> Call<T>(string key, T value) => Task.WhenAll(Enumerable.Range(0, 20).Select(_ => cache.GetOrCreateAsync(
            key,
            async _ =>
            {
                Interlocked.Increment(ref _loads);
                await release.Task;
                return value;
            },
            new() { Flags = flags }).AsTask()));
    }

    [Theory]
    [MemberData(nameof(CachingFlags))]
    public async Task An_immutable_value_comes_back_as_the_instance_that_was_loaded_or_set(HybridCacheEntryFlags flags)
    {
        var cache = await StartAsync();
        var country = new Country("NO");
        var basket = new Basket();
        await LoadAsync(cache, "loaded", country, flags);
        await cache.SetAsync("set", country, new() { Flags = flags });
        await cache.SetAsync("mutable", basket, new() { Flags = flags });

        Assert.Same(country, await LoadAsync(cache, "loaded", new Country("SE"), flags));
        Assert.Same(country, await LoadAsync(cache, "set", new Country("SE"), flags));
        Assert.NotSame(basket, await LoadAsync(cache, "mutable", basket, flags));
    }

    [Theory]
    [InlineData(null, 2)]
    [InlineData("", 2)]
    [InlineData("  ", 2)]
    [InlineData("a\tb", 2)]
    [InlineData("eleven long", 2)]
    [InlineData("ten / long", 1)]
    public async Task A_key_that_is_invalid_or_too_long_bypasses_the_cache(string? key, int loads)
    {
        var cache = await StartAsync(services => services.AddHybridCache(options => options.MaximumKeyLength = 10));

        Assert.Equal(0, await LoadAsync(cache, key, 7, DisableUnderlyingData));
        Assert.Equal((7, 7, loads), (await LoadAsync(cache, key, 7), await LoadAsync(cache, key, 7), _loads));
    }

    [Fact]
    public async Task Microsofts_default_entry_options_apply_and_a_cancelled_caller_gets_no_hit()
    {
        var defaults = new HybridCacheEntryOptions { Flags = DisableUnderlyingData };
        var cache = await StartAsync(services => services.AddHybridCache(options => options.DefaultEntryOptions = defaults));

        Assert.Equal(0, await cache.GetOrCreateAsync("key", _ => new ValueTask<int>(7)));
        Assert.Equal(7, await LoadAsync(cache, "key", 7));
        await Assert.ThrowsAnyAsync<OperationCanceledException>(async () =>
            await cache.GetOrCreateAsync("key", _ => new ValueTask<int>(7), cancellationToken: new(canceled: true)));
    }

    [Theory]
    [MemberData(nameof(CachingFlags))]
    public async Task A_value_over_the_payload_limit_is_kept_only_locally(HybridCacheEntryFlags flags)
    {
        var cache = await StartAsync(services => services.AddHybridCache(options => options.MaximumPayloadBytes = 100));
        var text = new string('x', 200);
        for (var round = 0; round < 2; round++)
        {
            Assert.Equal(text, await LoadAsync(cache, "text", text, flags));
            Assert.Equal([text], (await LoadAsync(cache, "basket", new Basket { Items = [text] }, flags)).Items);
        }

        Assert.Equal(2, _loads);
        Assert.Null(await LoadAsync(cache, "text", "", DisableLocalCacheRead | DisableUnderlyingData));
    }

    [Fact]
    public async Task A_value_too_large_for_the_cluster_is_kept_locally_until_it_is_removed()
    {
        var cache = await StartAsync();
        var large = new string('x', SharedCluster.MaxValueBytes + 1);
        await LoadAsync(cache, "loaded", new Basket { Items = [large] });
        await cache.SetAsync("set", large, tags: ["tag"]);

        Assert.Equal([large], (await LoadAsync(cache, "loaded", new Basket())).Items);
        Assert.Same(large, await LoadAsync(cache, "set", ""));
        await cache.RemoveAsync("loaded");
        Assert.Empty((await LoadAsync(cache, "loaded", new Basket())).Items);
        await cache.RemoveByTagAsync("tag");
        Assert.Equal("", await LoadAsync(cache, "set", ""));
    }

    [Theory]
    [MemberData(nameof(CachingFlags))]
    public async Task What_a_registered_serializer_throws_reaches_the_caller(HybridCacheEntryFlags flags)
    {
        var cache = await StartAsync(services => services.AddSingleton<IHybridCacheSerializerFactory>(new Writing(null)));

        await Assert.ThrowsAsync<IOException>(async () => await LoadAsync(cache, "key", new Country("NO"), flags));
        await Assert.ThrowsAsync<IOException>(async () => await LoadAsync(cache, "key", new Basket(), flags));
        Assert.Equal("text", await LoadAsync(cache, "key", "text", flags));
    }

    [Fact]
    public async Task A_types_own_serializer_comes_first_and_then_the_last_factory()
    {
        var cache = await StartAsync(services => services
            .AddSingleton<IHybridCacheSerializer<Country>>(new Writing("own"))
            .AddSingleton<IHybridCacheSerializerFactory>(new Writing("first"))
            .AddSingleton<IHybridCacheSerializerFactory>(new Writing("last")));

        Assert.Equal("own", (await CopyAsync(cache, new Country("NO"))).Code);
        Assert.Equal(["last"], (await CopyAsync(cache, new Basket())).Items);
    }

    [Fact]
    public async Task Keyed_json_options_apply_to_their_type_or_to_all_and_tuples_keep_their_fields()
    {
        var cache = await StartAsync(services => services
            .AddKeyedSingleton<JsonSerializerOptions>(
                typeof(IHybridCacheSerializer<>), new JsonSerializerOptions { Converters = { new Reading(1) } })
            .AddKeyedSingleton<JsonSerializerOptions>(
                typeof(IHybridCacheSerializer<Product[]>), new JsonSerializerOptions { Converters = { new Reading(2) } }));

        Assert.Equal(1, (await CopyAsync(cache, new Product("tea", 9))).Price);
        Assert.Equal(2, (await CopyAsync(cache, new[] { new Product("tea", 9) }))[0].Price);
        Assert.Equal((7, "seven"), await CopyAsync(await StartAsync(), (7, "seven")));
    }

    private protected abstract Task<HybridCache> StartAsync(Action<IServiceCollection> register = null);

    /// <summary>Waits until this many callers have reached the load of each key.</summary>
    private static async Task SettleAsync(HybridCache cache, int callers, params string[] keys)
    {
        // Microsoft's callers have joined by the time their call returns. Ours may first ask the cluster, and go on in any order.
        if (cache is AdaptiveHybridCache ours)
        {
            await Eventually.HoldsAsync(() => Array.TrueForAll(keys, key => ours.CountWaiters(key) == callers));
        }

        // Calls of a key are answered in order, so this one is behind their questions for the lease.
        foreach (var key in keys)
        {
            await cache.GetOrCreateAsync<int>(key, _ => new(0), new() { Flags = DisableLocalCache | DisableUnderlyingData });
        }
    }

    private async Task<T> CopyAsync<T>(HybridCache cache, T value)
    {
        await cache.SetAsync(typeof(T).Name, value);
        return await LoadAsync<T>(cache, typeof(T).Name, default, DisableLocalCache | DisableUnderlyingData);
    }

    private ValueTask<T> LoadAsync<T>(HybridCache cache, string key, T value, HybridCacheEntryFlags flags = None) => cache.GetOrCreateAsync(
        key,
        _ =>
        {
            Interlocked.Increment(ref _loads);
            return new ValueTask<T>(value);
        },
        new() { Flags = flags });

    /// <summary>Writes its name in place of any country or basket, and throws if it has none.</summary>
    private sealed class Writing(string name)
        : IHybridCacheSerializerFactory, IHybridCacheSerializer<Country>, IHybridCacheSerializer<Basket>
    {
        public bool TryCreateSerializer<T>(out IHybridCacheSerializer<T> serializer)
        {
            serializer = this as IHybridCacheSerializer<T>;
            return serializer is not null;
        }

        public void Serialize(Country value, IBufferWriter<byte> target) =>
            Encoding.ASCII.GetBytes(name ?? throw new IOException(), target);

        public void Serialize(Basket value, IBufferWriter<byte> target) => Serialize(new Country(""), target);

        Country IHybridCacheSerializer<Country>.Deserialize(ReadOnlySequence<byte> source) => new(Encoding.ASCII.GetString(source));

        Basket IHybridCacheSerializer<Basket>.Deserialize(ReadOnlySequence<byte> source) =>
            new() { Items = [Encoding.ASCII.GetString(source)] };
    }

    /// <summary>Reads every decimal as the same number.</summary>
    private sealed class Reading(decimal number) : JsonConverter<decimal>
    {
        public override decimal Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) => number;

        public override void Write(Utf8JsonWriter writer, decimal value, JsonSerializerOptions options) => writer.WriteNumberValue(value);
    }
}
