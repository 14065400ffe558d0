using System.Text;
using static Orleans.AdaptiveCache.Stores.StoreChange;

namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>What every <see cref="ICacheStore"/> must do. This half calls the store directly.</summary>
public abstract partial class StoreContract : IAsyncLifetime
{
    private static readonly TimeSpan Hour = TimeSpan.FromHours(1);

    private protected TestHost Host { get; private set; }

    private protected ICacheStore Store => Host.Store;

    private protected string Cache => Host.Cache;

    private protected DateTimeOffset Now => Host.Time.GetUtcNow();

    public Task InitializeAsync()
    {
        Host = new TestHost(AddStore) { Cache = $"cache-{Guid.NewGuid():N}" };
        return Task.CompletedTask;
    }

    public virtual async Task DisposeAsync() => await Host.DisposeAsync();

    [StoreFact]
    public async Task A_read_gives_one_result_per_key_in_order()
    {
        await WriteAsync(Set("a", Bytes("1")), Set("b", Bytes("2")), Set("empty", default));

        Assert.Equal(["2", null, "1", "", "2"], await ReadAsync("b", "absent", "a", "empty", "b"));
    }

    [StoreFact]
    public async Task Any_key_or_tag_is_kept_exactly()
    {
        string[] keys =
        [
            "",
            "a",
            "A",
            "a ",
            "a\0b",
            "a\0c",
            "*",
            "[a]?\\",
            "{a}",
            "'; DROP TABLE entries; --",
            "__key__",
            "01",
            "1",
            "ключ/鍵/\U00010348",
            "\u001e\u001f",
            new('k', 5000),
            new string('k', 5000) + "!",
        ];
        await WriteAsync([.. keys.Select((key, i) => Set(key, Bytes($"{i}"), tags: [key]))]);

        Assert.Equal(keys.Select((_, i) => $"{i}"), await ReadAsync(keys));
        Assert.Equal(keys.Order(StringComparer.Ordinal), await Store.AllKeysAsync(Cache), StringComparer.Ordinal);
        foreach (var key in keys)
        {
            Assert.Equal(key, Assert.Single(await Store.AllKeysAsync(Cache, tag: key)));
        }
    }

    [StoreFact]
    public async Task Large_records_and_large_batches_round_trip()
    {
        var data = new byte[Math.Min(Store.MaxRecordBytes, 1 << 20)];
        new Random(1).NextBytes(data);
        var keys = Enumerable.Range(0, 12).Select(i => $"large-{i}").ToArray();

        await WriteAsync([.. keys.Select(key => Set(key, data))]);

        Assert.All(await Store.ReadAsync(Cache, keys, default), record => Assert.True(record.Data.Span.SequenceEqual(data)));
    }

    [StoreFact]
    public async Task Caches_with_similar_names_share_nothing()
    {
        string[] others = [Cache + "2", Cache + ":e", Cache + "}:e:", Cache.ToUpperInvariant(), Cache[..^1] + "*"];
        await WriteAsync(Set("key", Bytes("mine"), tags: ["tag"]));

        foreach (var other in others)
        {
            Assert.Empty(await Store.AllKeysAsync(other));
            Assert.Empty(await Store.AllKeysAsync(other, "tag"));
            Assert.Null(await Store.WriteAsync(other, [new("test", 9)], [Remove("key"), Set("theirs", Bytes("x"))], default));
        }

        await WriteAsync();
        Assert.Equal(["mine", null], await ReadAsync("key", "theirs"));
        Assert.Equal(["key"], await Store.AllKeysAsync(Cache));
    }

    [StoreFact]
    public async Task A_record_is_gone_at_its_expiry_and_not_before()
    {
        var expiry = Now + Hour;
        await WriteAsync(
            Set("a", Bytes("1"), expiry), Set("b", Bytes("2"), expiry), Set("c", Bytes("3"), DateTimeOffset.MaxValue, ["tag"]));
        await WriteAsync(Set("b", Bytes("for good")));

        Host.Time.SetUtcNow(expiry.AddMilliseconds(-1));
        Assert.Equal(expiry, (await Store.ReadAsync(Cache, ["a"], default))[0].ExpiresAt);
        Host.Time.SetUtcNow(expiry);
        await Store.RemoveExpiredAsync(default);
        Assert.Equal([null, "for good", "3"], await ReadAsync("a", "b", "c"));
    }

    [StoreFact]
    public async Task A_renewal_only_lengthens_the_life_of_a_live_record()
    {
        await WriteAsync(
            Set("live", Bytes("1"), Now + (2 * Hour), ["tag"]),
            Set("later", Bytes("2"), Now + (9 * Hour)),
            Set("never", Bytes("3")),
            Set("dead", Bytes("4"), Now + Hour));
        Host.Time.Advance(Hour);

        string[] keys = ["live", "later", "never", "dead", "absent"];
        await WriteAsync([.. keys.Select(key => Renew(key, Now + (3 * Hour)))]);

        Host.Time.Advance(2 * Hour);
        await WriteAsync(Set("other", Bytes("5"), tags: ["tag"]));
        Assert.Equal(["1", "2", "3", null, null], await ReadAsync(keys));
        Assert.Equal(["live", "other"], await Store.AllKeysAsync(Cache, "tag"));
        Host.Time.Advance(Hour);
        Assert.Equal([null, "2", "3", null, null], await ReadAsync(keys));
    }

    [StoreFact]
    public async Task The_tag_index_follows_replacements_and_removals()
    {
        await WriteAsync(
            Set("a", Bytes("1"), tags: ["red", "round"]), Set("b", Bytes("1"), tags: ["red"]), Set("c", Bytes("1"), tags: ["red"]));
        await WriteAsync(Set("a", Bytes("2"), tags: ["round"]), Remove("b"), Set("c", Bytes("2"), tags: ["red"]), Remove("absent"));
        await WriteAsync(Set("b", Bytes("3")));

        Assert.Equal(["c"], await Store.AllKeysAsync(Cache, "red"));
        Assert.Equal(["a"], await Store.AllKeysAsync(Cache, "round"));
    }

    [StoreFact]
    public async Task A_lower_token_changes_nothing()
    {
        // Neighbours that a double cannot tell apart.
        const long Token = (1L << 62) + 1;
        Assert.Null(await Store.WriteAsync(Cache, [new("owner", Token)], [Set("a", Bytes("new"))], default));

        var standing =
            await Store.WriteAsync(Cache, [new("other", 7), new("owner", Token - 1)], [Remove("a"), Set("b", Bytes("stale"))], default);

        Assert.Equal(new StoreFence("owner", Token), standing);
        Assert.Equal(["new", null], await ReadAsync("a", "b"));
        Assert.Null(await Store.WriteAsync(Cache, [new("other", 6), new("owner", Token)], [], default));
    }

    [StoreFact]
    public async Task A_fence_outlasts_clean_ups_for_its_retention()
    {
        await Store.WriteAsync(Cache, [new("owner", 2)], [], default);

        Host.Time.Advance(StoreFence.Retention - Hour);
        await Store.RemoveExpiredAsync(default);

        Assert.NotNull(await Store.WriteAsync(Cache, [new("owner", 1)], [], default));
    }

    protected abstract void AddStore(IServiceCollection services);

    private protected static byte[] Bytes(string text) => Encoding.UTF8.GetBytes(text);

    private protected async Task WriteAsync(params StoreChange[] changes) =>
        Assert.Null(await Store.WriteAsync(Cache, [new("test", 1)], changes, default));

    private protected async Task<string[]> ReadAsync(params string[] keys) =>
        [.. (await Store.ReadAsync(Cache, keys, default))
            .Select(record => record is null ? null : Encoding.UTF8.GetString(record.Data.Span))];

    private protected async Task AssertTheTimerFreesExpiredRecordsAsync()
    {
        await Host.OpenAsync();
        await WriteAsync(
            [.. Enumerable.Range(0, 1100).Select(i => Set($"{i}", Bytes("x"), Now.AddSeconds(30), ["tag"])),
                Set("kept", Bytes("x"), Now + Hour)]);

        Host.Time.Advance(TimeSpan.FromMinutes(1));

        await Eventually.HoldsAsync(async () => await Store.AllKeysAsync(Cache) is ["kept"]);
        Assert.Empty(await Store.AllKeysAsync(Cache, "tag"));
    }
}
