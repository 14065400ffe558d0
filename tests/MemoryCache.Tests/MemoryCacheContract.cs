using System.Collections.Concurrent;
using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.Internal;
using Microsoft.Extensions.Primitives;

namespace Orleans.AdaptiveCache.MemoryCache.Tests;

/// <summary>What an application may expect of an <see cref="IMemoryCache"/>. It runs against ours and against Microsoft's.</summary>
public abstract class MemoryCacheContract : ISystemClock
{
    private readonly ConcurrentQueue<(object Value, EvictionReason Reason)> _ended = new();

    public DateTimeOffset UtcNow { get; private set; } = new(2030, 1, 1, 0, 0, 0, TimeSpan.Zero);

    [Fact]
    public void Keys_of_any_type_are_compared_by_value_and_null_is_a_value()
    {
        using var cache = Create();
        object[] keys = ["1", 1, 1L, (1, "a"), new object(), ""];
        Array.ForEach(keys, key => cache.Set(key, key));
        cache.Set<string>("null", null);

        Assert.Equal(keys, new[] { new string('1', 1), 1, 1L, (1, "a"), keys[4], "" }.Select(cache.Get));
        Assert.True(cache.TryGetValue("null", out var value) && value is null);
        Assert.False(cache.TryGetValue("NULL", out _) || cache.TryGetValue(new object(), out _));
    }

    [Fact]
    public void An_entry_is_committed_by_its_first_disposal_and_only_if_it_has_a_value()
    {
        using var cache = Create();
        var entry = cache.CreateEntry("key").SetValue("first");
        Assert.Null(cache.Get("key"));
        entry.Dispose();
        cache.CreateEntry("key").Dispose();
        Assert.Equal("first", cache.Get("key"));

        cache.Remove("key");
        entry.Dispose();
        Assert.Throws<IOException>(() => cache.GetOrCreate<string>("key", _ => throw new IOException()));
        Assert.False(cache.TryGetValue("key", out _));
    }

    [Fact]
    public void Bad_input_and_a_disposed_cache_throw()
    {
        var cache = Create();
        var entry = cache.CreateEntry("key").SetValue(1);
        Assert.Throws<ArgumentOutOfRangeException>(() => entry.SlidingExpiration = TimeSpan.Zero);
        Assert.Throws<ArgumentOutOfRangeException>(() => entry.AbsoluteExpirationRelativeToNow = TimeSpan.Zero);
        Assert.Throws<ArgumentOutOfRangeException>(() => entry.Size = -1);
        Action<object>[] calls = [key => cache.Get(key), key => cache.CreateEntry(key), cache.Remove];
        Assert.All(calls, call => Assert.Throws<ArgumentNullException>(() => call(null)));

        cache.Dispose();
        cache.Dispose();
        entry.Dispose();
        Assert.All(calls, call => Assert.Throws<ObjectDisposedException>(() => call("key")));
    }

    [Theory]
    [InlineData(10, null, CacheItemPriority.Normal)]
    [InlineData(null, 10, CacheItemPriority.Normal)]
    [InlineData(10, 20, CacheItemPriority.Normal)]
    [InlineData(20, 10, CacheItemPriority.NeverRemove)]
    public async Task An_entry_expires_at_the_earlier_of_its_absolute_expirations(int? at, int? after, CacheItemPriority priority)
    {
        using var cache = Create();
        var options = Watched().SetPriority(priority);
        options.AbsoluteExpiration = UtcNow + Seconds(at);
        options.AbsoluteExpirationRelativeToNow = Seconds(after);
        cache.Set("key", "value", options);

        Advance(9.999);
        Assert.Equal("value", cache.Get("key"));
        Advance(0.001);
        Assert.Null(cache.Get("key"));
        await EndedAsync(("value", EvictionReason.Expired));
    }

    [Fact]
    public void Reads_renew_a_sliding_expiration_up_to_the_absolute_one()
    {
        using var cache = Create();
        var options = new MemoryCacheEntryOptions { SlidingExpiration = Seconds(10), AbsoluteExpirationRelativeToNow = Seconds(25) };
        cache.Set("read", 1, options);
        cache.Set("idle", 1, options);
        cache.Set("for ever", 1, DateTimeOffset.MaxValue);

        Assert.Equal([1, 1, null], Enumerable.Range(0, 3).Select(round =>
        {
            Advance(9);
            Assert.True(round == 0 || cache.Get("idle") is null);
            return cache.Get("read");
        }));
        Assert.Equal(1, cache.Get("for ever"));
    }

    [Theory]
    [InlineData(CacheItemPriority.Normal, CacheItemPriority.Normal)]
    [InlineData(CacheItemPriority.Normal, CacheItemPriority.NeverRemove)]
    [InlineData(CacheItemPriority.NeverRemove, CacheItemPriority.Low)]
    public async Task Callbacks_are_told_of_a_replacement_and_of_a_removal(CacheItemPriority first, CacheItemPriority second)
    {
        using var cache = Create();
        cache.Set("key", "first", Watched().SetPriority(first));
        cache.Set("key", "second", Watched().SetPriority(second));
        Assert.Equal("second", cache.Get("key"));
        cache.Remove("key");

        Assert.Null(cache.Get("key"));
        await EndedAsync(("first", EvictionReason.Replaced), ("second", EvictionReason.Removed));
    }

    [Theory]
    [InlineData(EvictionReason.Expired)]
    [InlineData(EvictionReason.TokenExpired)]
    [InlineData(EvictionReason.Capacity)]
    public async Task An_entry_that_cannot_be_stored_is_told_why_and_still_replaces_the_old_one(EvictionReason reason)
    {
        using var cache = Create(options => options.SizeLimit = 10);
        cache.Set("key", "old", Watched().SetSize(1));
        cache.Set("key", "new", reason switch
        {
            EvictionReason.Expired => Watched().SetSize(1).SetAbsoluteExpiration(UtcNow),
            EvictionReason.TokenExpired => Watched().SetSize(1).AddExpirationToken(new ManualToken { HasChanged = true }),
            _ => Watched().SetSize(11),
        });

        Assert.Null(cache.Get("key"));
        await EndedAsync(("old", EvictionReason.Replaced), ("new", reason));
    }

    [Fact]
    public async Task A_callback_gets_its_key_and_state_may_use_the_cache_and_outlives_one_that_throws()
    {
        using var cache = Create();
        cache.Set("key", 1, new MemoryCacheEntryOptions()
            .RegisterPostEvictionCallback((_, _, _, _) => throw new IOException())
            .RegisterPostEvictionCallback((key, _, _, state) => cache.Set(key, state), "state"));
        cache.Remove("key");

        await Eventually.HoldsAsync(() => cache.Get("key") is "state");
    }

    [Fact]
    public async Task A_token_that_calls_back_ends_its_entry_unread_and_one_that_does_not_at_the_next_read()
    {
        using var cache = Create();
        using var source = new CancellationTokenSource();
        var polled = new ManualToken();
        cache.Set("active", "active", Watched().AddExpirationToken(new CancellationChangeToken(source.Token)));
        cache.Set("polled", "polled", Watched().AddExpirationToken(polled).SetPriority(CacheItemPriority.NeverRemove));

        await source.CancelAsync();
        await EndedAsync(("active", EvictionReason.TokenExpired));
        Assert.Equal("polled", cache.Get("polled"));
        polled.HasChanged = true;
        Assert.Null(cache.Get("polled"));
        await EndedAsync(("active", EvictionReason.TokenExpired), ("polled", EvictionReason.TokenExpired));
    }

    [Fact]
    public async Task A_replaced_entry_lets_go_of_its_token_which_then_leaves_the_new_one_alone()
    {
        using var cache = Create();
        var token = new ManualToken { ActiveChangeCallbacks = true };
        cache.Set("key", "old", token);
        cache.Set("key", "new");

        await Eventually.HoldsAsync(() => token.IsReleased);
        token.Fire();
        Assert.Equal("new", cache.Get("key"));
    }

    [Theory]
    [InlineData(true, true)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    public async Task A_linked_entry_ends_with_the_entries_that_were_read_or_made_for_it(bool isLinked, bool byToken)
    {
        using var cache = Create(options => options.TrackLinkedCacheEntries = isLinked);
        var token = new ManualToken();
        cache.Set("read", 1, token);
        await cache.GetOrCreateAsync("outer", async _ =>
        {
            await Task.Yield();
            return cache.GetOrCreate("middle", _ => cache.Get<int>("read") + cache.Set("made", 1, TimeSpan.FromSeconds(10)));
        });
        cache.Set("later", 1);
        Assert.Equal(2, cache.Get("outer"));

        token.HasChanged = byToken;
        Advance(byToken ? 0 : 10);

        Assert.Equal((!isLinked, !isLinked), (cache.TryGetValue("outer", out _), cache.TryGetValue("middle", out _)));
        Assert.Equal(1, cache.Get("later"));
    }

    [Fact]
    public async Task The_size_limit_holds_and_spares_what_is_never_to_be_removed()
    {
        using var cache = Create(options =>
        {
            options.SizeLimit = 100;
            options.TrackStatistics = true;
        });
        cache.Set("pinned", 1, new MemoryCacheEntryOptions { Size = 40, Priority = CacheItemPriority.NeverRemove });
        for (var key = 0; key < 500; key++)
        {
            cache.Set(key, key, Watched().SetSize(3));
            Assert.InRange(cache.GetCurrentStatistics().CurrentEstimatedSize.Value, 40, 100);
        }

        Assert.Equal(1, cache.Get("pinned"));
        await Eventually.HoldsAsync(() => _ended.Count + cache.GetCurrentStatistics().CurrentEntryCount == 501);
        Assert.All(_ended, ended => Assert.Equal(EvictionReason.Capacity, ended.Reason));
    }

    [Fact]
    public void Statistics_count_reads_entries_and_sizes_if_asked_to()
    {
        using var untracked = Create();
        using var unlimited = Create(options => options.TrackStatistics = true);
        using var cache = Create(options =>
        {
            options.SizeLimit = 1L << 40;
            options.TrackStatistics = true;
        });
        var token = new ManualToken();
        cache.Set("large", 1, new MemoryCacheEntryOptions { Size = 5_000_000_001 });
        cache.Set("pinned", 1, new MemoryCacheEntryOptions { Size = 2, Priority = CacheItemPriority.NeverRemove });
        cache.Set("changed", 1, new MemoryCacheEntryOptions { Size = 4, ExpirationTokens = { token } });
        token.HasChanged = true;
        Array.ForEach(["large", "pinned", "pinned", "changed", "absent"], key => cache.Get(key));

        Assert.True(cache.GetCurrentStatistics() is { TotalHits: 3, TotalMisses: 2, CurrentEntryCount: 2 });
        Assert.Equal(5_000_000_003, cache.GetCurrentStatistics().CurrentEstimatedSize);
        Assert.Null(unlimited.GetCurrentStatistics().CurrentEstimatedSize);
        Assert.Null(untracked.GetCurrentStatistics());
    }

    [Fact]
    public async Task Compacting_spares_what_is_never_to_be_removed_and_clearing_does_not()
    {
        using var cache = Create();
        cache.Set("normal", "normal", Watched());
        cache.Set("pinned", "pinned", Watched().SetPriority(CacheItemPriority.NeverRemove));

        ((dynamic)cache).Compact(1.0);
        Assert.Equal(["pinned"], (IEnumerable<object>)((dynamic)cache).Keys);
        ((dynamic)cache).Clear();

        Assert.Equal(0, ((dynamic)cache).Count);
        await EndedAsync(("normal", EvictionReason.Capacity), ("pinned", EvictionReason.Removed));
    }

    protected abstract IMemoryCache Create(MemoryCacheOptions options);

    protected IMemoryCache Create(Action<MemoryCacheOptions> configure = null)
    {
        var options = new MemoryCacheOptions { Clock = this };
        configure?.Invoke(options);
        return Create(options);
    }

    private static TimeSpan? Seconds(int? seconds) => seconds * TimeSpan.FromSeconds(1);

    private void Advance(double seconds) => UtcNow += TimeSpan.FromMilliseconds(Math.Round(seconds * 1000));

    private MemoryCacheEntryOptions Watched() =>
        new MemoryCacheEntryOptions().RegisterPostEvictionCallback((_, value, reason, _) => _ended.Enqueue((value, reason)));

    private async Task EndedAsync(params (object Value, EvictionReason Reason)[] expected)
    {
        await Eventually.HoldsAsync(() => _ended.Count >= expected.Length);
        Assert.Equal(expected.OrderBy(ended => ended.Value), _ended.OrderBy(ended => ended.Value));
    }

    private sealed class ManualToken : IChangeToken, IDisposable
    {
        public bool HasChanged { get; set; }

        public bool ActiveChangeCallbacks { get; init; }

        public bool IsReleased { get; private set; }

        public Action Fire { get; private set; }

        public IDisposable RegisterChangeCallback(Action<object> callback, object state)
        {
            Fire = () => callback(state);
            return this;
        }

        public void Dispose() => IsReleased = true;
    }
}
