using System.Buffers;
using System.Reflection;
using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.DependencyInjection;
using StackExchange.Redis;
using Xunit.Sdk;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>
/// The contract of <see cref="IDistributedCache"/>. It also runs on Microsoft's Redis implementation, which proves the tests.
/// </summary>
public sealed class DistributedCacheTests(SharedCluster shared) : ClientTest(shared)
{
    private const string Adaptive = "adaptive";
    private const string Redis = "redis";

    // Redis has no manual clock, so time passes by bringing every deadline forward.
    private const string AgeEveryKey = """
        for _, key in ipairs(redis.call('KEYS', '*')) do
          local left, absolute = redis.call('PTTL', key), tonumber(redis.call('HGET', key, 'absexp'))
          if absolute > 0 then redis.call('HINCRBY', key, 'absexp', '-' .. ARGV[1] .. '0000') end
          if left >= 0 then redis.call('PEXPIRE', key, left - ARGV[1]) end
        end
        """;

    private static readonly byte[] Value = [1, 2, 3];
    private static readonly DistributedCacheEntryOptions Forever = new();

    [Theory, InlineData(Adaptive), RedisData]
    public async Task A_miss_is_null_and_an_empty_array_is_a_hit(string kind)
    {
        var cache = await OpenAsync(kind);
        await cache.SetAsync("empty", [], Forever);

        Assert.Null(await cache.GetAsync("absent"));
        Assert.Empty(await cache.GetAsync("empty"));
        Assert.True(await cache.TryGetAsync("empty", new ArrayBufferWriter<byte>()));
        await cache.RefreshAsync("absent");
        await cache.RemoveAsync("absent");
    }

    [Theory, InlineData(Adaptive), RedisData]
    public async Task Keys_are_case_sensitive_and_may_be_any_string(string kind)
    {
        var cache = await OpenAsync(kind);
        string[] keys = ["key", "KEY", "key ", "", "ключ/\0\u001E", new('k', 20_000), new('k', 20_001)];
        foreach (var (index, key) in keys.Index())
        {
            await cache.SetAsync(key, [(byte)index], Forever);
        }

        foreach (var (index, key) in keys.Index())
        {
            Assert.Equal([(byte)index], await cache.GetAsync(key));
        }

        await Assert.ThrowsAsync<ArgumentNullException>(() => cache.GetAsync(null));
        await Assert.ThrowsAsync<ArgumentNullException>(() => cache.SetAsync("key", null, Forever));
    }

    [Theory, InlineData(Adaptive), RedisData]
    public async Task Get_and_refresh_renew_a_sliding_expiry_which_otherwise_runs_out(string kind)
    {
        var cache = await OpenAsync(kind);
        await cache.SetAsync("key", Value, new() { SlidingExpiration = TimeSpan.FromMinutes(10) });

        await PassAsync(kind, minutes: 7);
        Assert.Equal(Value, await cache.GetAsync("key"));
        await PassAsync(kind, minutes: 7);
        await cache.RefreshAsync("key");
        await PassAsync(kind, minutes: 7);
        Assert.Equal(Value, await cache.GetAsync("key"));
        await PassAsync(kind, minutes: 11);
        Assert.Null(await cache.GetAsync("key"));
    }

    [Theory, InlineData(Adaptive), RedisData]
    public async Task Renewal_never_passes_the_absolute_expiry(string kind)
    {
        var cache = await OpenAsync(kind);
        await cache.SetAsync(
            "key", Value, new() { SlidingExpiration = TimeSpan.FromMinutes(10), AbsoluteExpiration = Now(kind).AddMinutes(12) });

        await PassAsync(kind, minutes: 7);
        Assert.Equal(Value, await cache.GetAsync("key"));
        await cache.RefreshAsync("key");
        await PassAsync(kind, minutes: 6);
        Assert.Null(await cache.GetAsync("key"));
    }

    [Theory, InlineData(Adaptive), RedisData]
    public async Task A_relative_expiry_wins_over_a_later_absolute_one(string kind)
    {
        var cache = await OpenAsync(kind);
        await cache.SetAsync(
            "key",
            Value,
            new() { AbsoluteExpirationRelativeToNow = TimeSpan.FromMinutes(5), AbsoluteExpiration = Now(kind).AddMinutes(20) });

        Assert.Equal(Value, await cache.GetAsync("key"));
        await PassAsync(kind, minutes: 6);
        Assert.Null(await cache.GetAsync("key"));
    }

    // Not on Redis: Microsoft's implementation lets the relative form win.
    [Fact]
    public async Task An_absolute_expiry_wins_over_a_later_relative_one()
    {
        var cache = await OpenAsync(Adaptive);
        await cache.SetAsync(
            "key",
            Value,
            new() { AbsoluteExpirationRelativeToNow = TimeSpan.FromMinutes(20), AbsoluteExpiration = Now(Adaptive).AddMinutes(5) });

        await PassAsync(Adaptive, minutes: 6);
        Assert.Null(await cache.GetAsync("key"));
    }

    [Theory, InlineData(Adaptive), RedisData]
    public async Task A_past_expiry_throws_and_leaves_the_old_value(string kind)
    {
        var cache = await OpenAsync(kind);
        await cache.SetAsync("key", Value, Forever);

        await Assert.ThrowsAsync<ArgumentOutOfRangeException>(
            () => cache.SetAsync("key", [9], new() { AbsoluteExpiration = Now(kind).AddMinutes(-1) }));
        Assert.Equal(Value, await cache.GetAsync("key"));
    }

    // Not on Redis: Microsoft's implementation keeps the old expiry.
    [Fact]
    public async Task An_overwrite_without_expiry_clears_the_old_expiry()
    {
        var cache = await OpenAsync(Adaptive);
        await cache.SetAsync("key", [9], new() { AbsoluteExpirationRelativeToNow = TimeSpan.FromMinutes(5) });
        await cache.SetAsync("key", Value, Forever);

        await PassAsync(Adaptive, minutes: 6);
        Assert.Equal(Value, await cache.GetAsync("key"));
    }

    // Not on Redis: Microsoft's implementation rounds down to whole seconds.
    [Fact]
    public async Task Lifetimes_are_exact_below_a_second()
    {
        var cache = await OpenAsync(Adaptive);
        await cache.SetAsync("key", Value, new() { AbsoluteExpirationRelativeToNow = TimeSpan.FromMilliseconds(750) });

        await PassAsync(Adaptive, minutes: 0.749 / 60);
        Assert.Equal(Value, await cache.GetAsync("key"));
        await PassAsync(Adaptive, minutes: 0.002 / 60);
        Assert.Null(await cache.GetAsync("key"));
    }

    [Theory, InlineData(Adaptive), RedisData]
    public async Task The_synchronous_methods_work(string kind)
    {
        var cache = await OpenAsync(kind);
        var buffer = new ArrayBufferWriter<byte>();
        cache.Set("array", Value, new() { SlidingExpiration = TimeSpan.FromMinutes(10) });
        cache.Set("sequence", Segment.Join([1], [2, 3]), Forever);
        await PassAsync(kind, minutes: 7);
        cache.Refresh("array");
        await PassAsync(kind, minutes: 7);

        Assert.Equal(Value, cache.Get("array"));
        Assert.True(cache.TryGet("sequence", buffer));
        Assert.Equal(Value, buffer.WrittenSpan);
        cache.Remove("array");
        Assert.False(cache.TryGet("array", buffer));
    }

    [Theory, InlineData(Adaptive), RedisData]
    public async Task A_sequence_of_several_segments_is_copied_before_the_write_completes(string kind)
    {
        var cache = await OpenAsync(kind);
        var buffer = new ArrayBufferWriter<byte>();
        byte[] first = [1], second = [2, 3];

        await cache.SetAsync("key", Segment.Join(first, second), Forever);
        first[0] = second[0] = 0;

        Assert.True(await cache.TryGetAsync("key", buffer));
        Assert.Equal(Value, buffer.WrittenSpan);
    }

    [Theory, InlineData(Adaptive), RedisData]
    public async Task A_cancelled_token_is_honoured(string kind)
    {
        var cache = await OpenAsync(kind);

        await Assert.ThrowsAnyAsync<OperationCanceledException>(
            () => cache.SetAsync("key", Value, Forever, new CancellationToken(canceled: true)));
        Assert.Null(await cache.GetAsync("key"));
    }

    [Fact]
    public async Task The_clients_near_cache_and_default_expiration_do_not_apply()
    {
        var network = CreateNetwork();
        network.Invalidations.Close();
        var app = await StartAppAsync(
            services => services.AddAdaptiveDistributedCache().AddAdaptiveCacheClient(
                options =>
                {
                    options.NearCache.Capacity = 1 << 20;
                    options.Expiration = After(1);
                }),
            network: network);
        var cache = app.Services.GetRequiredService<IDistributedCache>();
        await cache.SetAsync("key", Value, Forever);
        Clock.Advance(2);
        Assert.Equal(Value, await cache.GetAsync("key"));

        await Connect().RemoveAsync("key");

        Assert.Null(await cache.GetAsync("key"));
    }

    private DateTimeOffset Now(string kind) => kind == Adaptive ? Clock.GetUtcNow() : DateTimeOffset.UtcNow;

    private async Task<IBufferDistributedCache> OpenAsync(string kind)
    {
        if (kind == Redis)
        {
            await RunOnRedisAsync("redis.call('FLUSHALL')");
        }

        var app = await StartAppAsync(services => _ = kind == Adaptive
            ? services.AddAdaptiveDistributedCache()
            : services.AddStackExchangeRedisCache(redis => redis.Configuration = RedisConfiguration()));
        return Assert.IsAssignableFrom<IBufferDistributedCache>(app.Services.GetRequiredService<IDistributedCache>());
    }

    private string RedisConfiguration() => $"{Shared.Redis.ConnectionString},connectTimeout=60000,syncTimeout=60000";

    private async Task PassAsync(string kind, double minutes)
    {
        if (kind == Adaptive)
        {
            Clock.Advance(minutes * 60);
        }
        else
        {
            await RunOnRedisAsync(AgeEveryKey, (long)(minutes * 60_000));
        }
    }

    private async Task RunOnRedisAsync(string script, params RedisValue[] arguments)
    {
        await using var redis = await ConnectionMultiplexer.ConnectAsync(RedisConfiguration());
        await redis.GetDatabase().ScriptEvaluateAsync(script, values: arguments);
    }

    private sealed class RedisDataAttribute : DataAttribute
    {
        public RedisDataAttribute() => Skip = RedisServer.Executable is null ? "redis-server is not on PATH." : null;

        public override IEnumerable<object[]> GetData(MethodInfo testMethod) => [[Redis]];
    }
}
