using System.Text;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class SerializationTests(SharedCluster shared) : ClientTest(shared)
{
    [Fact]
    public async Task Bytes_and_strings_reach_the_partition_unchanged_and_the_rest_as_json()
    {
        var cache = Connect();
        await cache.SetAsync("bytes", new byte[] { 0, 255 });
        await cache.SetAsync<ReadOnlyMemory<byte>>("memory", new byte[] { 1, 2, 3 }.AsMemory(1));
        await cache.SetAsync("text", "héllo");
        await cache.SetAsync("object", new Product("tea", 2));

        Assert.Equal([0, 255], await ReadRawAsync("bytes"));
        Assert.Equal([2, 3], await ReadRawAsync("memory"));
        Assert.Equal("héllo"u8.ToArray(), await ReadRawAsync("text"));
        Assert.Equal("""{"Name":"tea","Price":2}"""u8.ToArray(), await ReadRawAsync("object"));
    }

    [Fact]
    public async Task Null_keeps_its_stored_form_and_differs_from_empty()
    {
        var cache = Connect();
        await cache.SetAsync<string>("null", null);
        await cache.SetAsync("empty", "");

        Assert.Equal("FF00AC016E756C6C9D3BE457", Convert.ToHexString(await ReadRawAsync("null")));
        Assert.True(await cache.TryGetAsync<byte[]>("null") is { Found: true, Value: null });
        Assert.Equal("", await cache.GetAsync<string>("empty"));
        Assert.Empty(await cache.GetAsync<byte[]>("empty"));
        await Assert.ThrowsAsync<CacheSerializationException>(async () => await cache.GetAsync<int>("null"));
    }

    [Fact]
    public async Task Tuples_keep_their_fields()
    {
        var cache = Connect();
        await cache.SetAsync("key", (7, "seven"));

        Assert.Equal((7, "seven"), await cache.GetAsync<(int, string)>("key"));
    }

    [Fact]
    public async Task A_source_generated_context_serves_its_types_and_names_one_that_it_lacks()
    {
        var cache = Connect(options => options.Serializer = new JsonCacheSerializer(ProductContext.Default));
        await cache.SetAsync("key", new Product("tea", 2));

        Assert.Equal(new Product("tea", 2), await cache.GetAsync<Product>("key"));
        Assert.Contains(
            nameof(Basket),
            (await Assert.ThrowsAsync<CacheSerializationException>(async () => await cache.SetAsync("key", new Basket()))).Message);
        Assert.True(await cache.ContainsAsync("key"));
    }

    [Fact]
    public async Task The_serializer_can_be_replaced()
    {
        var cache = Connect(options => options.Serializer = new CountryCodes());
        await cache.SetAsync("key", new Country("NO"));

        Assert.Equal("NO"u8.ToArray(), await ReadRawAsync("key"));
        Assert.Equal(new Country("NO"), await cache.GetAsync<Country>("key"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_value_of_another_type_names_key_and_type_and_is_reloaded(bool near)
    {
        var cache = near ? await ConnectNearAsync() : Connect();
        await cache.SetAsync("user\n1", "not json");

        var error = await Assert.ThrowsAsync<CacheSerializationException>(async () => await cache.GetAsync<Product>("user\n1"));
        Assert.Equal(("user\n1", typeof(Product)), (error.Key, error.ValueType));
        Assert.Equal($"""The value of key "user\n1" could not be deserialized as {typeof(Product)}.""", error.Message);

        Assert.Equal("tea", (await cache.GetOrCreateAsync("user\n1", HeldLoader.Returning(new Product("tea", 2)))).Name);
        Assert.Equal("tea", (await Connect().GetAsync<Product>("user\n1")).Name);
    }

    [Fact]
    public async Task Text_is_never_silently_repaired()
    {
        var cache = Connect();
        await cache.SetAsync("binary", new byte[] { 0xC3, 0x28 });

        await Assert.ThrowsAsync<CacheSerializationException>(async () => await cache.GetAsync<string>("binary"));
        await Assert.ThrowsAsync<CacheSerializationException>(async () => await cache.SetAsync("text", "\uD800"));
    }

    [Fact]
    public async Task A_value_that_would_not_come_back_is_refused_by_a_set_and_returned_uncached_by_a_load()
    {
        var log = new BrokenLog();
        var cache = Connect(services: log);
        var value = new Dictionary<string, object> { ["secret"] = 3 };
        await cache.SetAsync("old", 1);

        var error = await Assert.ThrowsAsync<CacheSerializationException>(async () => await cache.SetAsync("old", value));
        var loads = Enumerable.Range(0, 20).Select(i => cache.GetOrCreateAsync($"key{i % 2}", HeldLoader.Returning(value)).AsTask());

        Assert.All(await Task.WhenAll(loads), loaded => Assert.Same(value, loaded));
        Assert.Equal(("old", value.GetType()), (error.Key, error.ValueType));
        Assert.Equal([KeyValuePair.Create("old", 1)], await cache.GetEntriesAsync<int>().ToListAsync());
        Assert.Contains("System.Int32", Assert.Single(log.Lines));
        Assert.DoesNotContain("secret", log.Lines.Single());
    }

    [Theory]
    [InlineData(HybridCacheEntryFlags.None)]
    [InlineData(HybridCacheEntryFlags.DisableDistributedCache)]
    public async Task HybridCache_keeps_values_whole_even_after_a_library_has_added_Microsofts(HybridCacheEntryFlags flags)
    {
        var app = await StartAppAsync(services => services.AddAdaptiveHybridCache().AddHybridCache());
        var cache = app.Services.GetRequiredService<HybridCache>();
        var options = new HybridCacheEntryOptions { Flags = flags };
        await cache.SetAsync("key", new Tally { Marks = { 7 } }, options);

        Assert.Equal([7], (await cache.GetOrCreateAsync("key", _ => new ValueTask<Tally>(new Tally()), options)).Marks);
        Assert.Equal("NO", (await cache.GetOrCreateAsync("key", _ => new ValueTask<Country>(new Country("NO")), options)).Code);
        Assert.Equal(1, await cache.GetOrCreateAsync("untyped", _ => new ValueTask<IComparable>(1), options));
        Assert.Equal(2, await cache.GetOrCreateAsync("untyped", _ => new ValueTask<IComparable>(2), options));
    }

    [Fact]
    public async Task A_near_copy_that_a_get_has_taken_in_part_is_still_loaded_again()
    {
        var cache = await ConnectNearAsync();
        await cache.SetAsync("key", new Country("NO"));
        await cache.GetAsync<Capital>("key");

        Assert.Equal(new Capital("NO"), await cache.GetAsync<Capital>("key"));
        Assert.Equal("Oslo", (await cache.GetOrCreateAsync("key", HeldLoader.Returning(new Capital("NO", "Oslo")))).City);
    }

    [Fact]
    public async Task Text_in_a_batch_of_objects_is_stored_as_text()
    {
        var cache = Connect();
        await cache.SetManyAsync(new Dictionary<string, object> { ["name"] = "Zoë", ["count"] = 3 });

        Assert.Equal(("Zoë", 3), (await cache.GetAsync<string>("name"), await cache.GetAsync<int>("count")));
    }

    [Fact]
    public async Task A_serializer_that_throws_fails_sets_and_gets_but_no_load()
    {
        var cache = Connect(options => options.Serializer = new CountryCodes(), services: new BrokenLog());
        await Connect().SetAsync("stored", 1);

        await Assert.ThrowsAsync<CacheSerializationException>(async () => await cache.SetAsync("key", 1));
        await Assert.ThrowsAsync<CacheSerializationException>(async () => await cache.GetAsync<int>("stored"));
        Assert.Equal(2, await cache.GetOrCreateAsync("stored", HeldLoader.Returning(2)));
        Assert.Equal(3, await cache.GetOrCreateAsync("key", HeldLoader.Returning(3)));
        Assert.Equal(4, await Connect().GetOrCreateAsync("key", HeldLoader.Returning(4)));
    }

    private async Task<byte[]> ReadRawAsync(string key) =>
        await (await Cluster.Grains.GetCachePartitionsAsync()).GetPartition(key).GetAsync(key);

    [System.ComponentModel.ImmutableObject(true)]
    private sealed record Capital(string Code, string City = null);

    private sealed class Tally
    {
        public List<int> Marks { get; } = [];
    }

    private sealed class CountryCodes : ICacheSerializer
    {
        public byte[] Serialize<T>(T value) => Encoding.ASCII.GetBytes((value as Country).Code);

        public T Deserialize<T>(ReadOnlyMemory<byte> bytes) => (T)(object)new Country(Encoding.ASCII.GetString(bytes.Span));
    }
}
