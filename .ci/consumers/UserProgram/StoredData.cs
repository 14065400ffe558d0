namespace UserProgram;

/// <summary>Writes one of each kind of entry, for a later version to read back.</summary>
internal static class StoredData
{
    private const int TaggedCount = 50;

    private static readonly Product Tea = new("Thé", 4.5m);
    private static readonly Expiration Day = Expiration.After(TimeSpan.FromDays(1));

    // From empty to 360 KB. Every other one compresses.
    private static readonly Dictionary<string, byte[]> Values = Enumerable.Range(0, 200).ToDictionary(
        number => $"{{größe}} {number}",
        number => new Random(number).GetItems<byte>(number % 2 == 0 ? [7] : [.. AllBytes()], number * number * number / 22));

    public static async Task WriteEntriesAsync(IServiceProvider services)
    {
        var cache = services.GetRequiredService<AdaptiveCacheClient>();
        await cache.SetManyAsync(Values);
        await cache.SetManyAsync(TaggedKeys().Select(key => KeyValuePair.Create(key, key)), new CacheEntryOptions { Tags = ["a", "b"] });
        await cache.SetAsync("product", Tea, Day);
        await cache.SetAsync("list", new List<Product> { Tea });
        await cache.SetAsync("number", 42);
        await cache.SetAsync("sliding", "session", new Expiration { Sliding = TimeSpan.FromHours(2) });
        await cache.SetAsync("behind", "queued", new CacheEntryOptions { WriteBehind = true });
        await cache.SetAsync("removed", "gone");
        await cache.RemoveAsync("removed");
    }

    public static async Task ReadEntriesAsync(IServiceProvider services)
    {
        var cache = services.GetRequiredService<AdaptiveCacheClient>();
        var found = await cache.GetManyAsync<byte[]>(Values.Keys);
        var whole = found.Zip(Values.Values).Count(pair => pair.First.Value?.SequenceEqual(pair.Second) == true);
        Expect(whole == Values.Count, $"all {Values.Count} values are whole; {whole} are");
        Expect(await cache.GetAsync<Product>("product") == Tea);
        Expect(await cache.GetTimeToLiveAsync("product") is { TotalHours: > 23 and <= 24 });
        Expect(await cache.GetAsync<List<Product>>("list") is [var only] && only == Tea);
        Expect(await cache.GetAsync<int>("number") == 42);
        Expect(await cache.GetAsync<string>("sliding") == "session");
        Expect(await cache.GetTimeToLiveAsync("sliding") is { TotalMinutes: > 119 and < 150 });
        Expect(await cache.GetAsync<string>("behind") == "queued");
        Expect(!await cache.ContainsAsync("removed"));

        // Only one is read first, so the tag must reach the others in the store.
        Expect(await cache.GetAsync<string>("tagged:0") == "tagged:0");
        await cache.RemoveByTagAsync("b");
        Expect((await cache.GetManyAsync<string>(TaggedKeys())).All(lookup => !lookup.Found));
    }

    public static async Task WriteDurableAsync(DurableAdaptiveCache<Product> cache)
    {
        await cache.SetAsync("tea", Tea, Day);
        await cache.SetAsync("tagged", Tea, new CacheEntryOptions { Tags = ["a"] });
    }

    public static async Task ReadDurableAsync(DurableAdaptiveCache<Product> cache)
    {
        Expect((await cache.TryGetAsync("tea")).Value == Tea);
        await cache.RemoveByTagAsync("a");
        Expect(!(await cache.TryGetAsync("tagged")).Found);
    }

    private static IEnumerable<byte> AllBytes() => Enumerable.Range(0, 256).Select(number => (byte)number);

    private static IEnumerable<string> TaggedKeys() => Enumerable.Range(0, TaggedCount).Select(number => $"tagged:{number}");
}
