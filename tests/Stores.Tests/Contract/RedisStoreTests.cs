using StackExchange.Redis;
using static Orleans.AdaptiveCache.Stores.StoreChange;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class RedisStoreTests(RedisStoreTests.Server server) : StoreContract, IClassFixture<RedisStoreTests.Server>
{
    public static string Missing => RedisServer.Executable is null ? "redis-server is not on PATH." : null;

    private IDatabase Redis => server.Connection.GetDatabase();

    [StoreFact]
    public async Task Entries_and_tag_indexes_carry_native_expiry()
    {
        await WriteAsync(
            Set("a", Bytes("1"), Now.AddHours(1), ["tag"]),
            Set("b", Bytes("2"), Now.AddHours(3), ["tag"]),
            Set("c", Bytes("3"), tags: ["tag"]));
        Assert.Null(await Redis.KeyTimeToLiveAsync(Key("t:tag")));

        await WriteAsync(Remove("c"), Renew("a", Now.AddHours(2)));

        Assert.Equal(2, (await Redis.KeyTimeToLiveAsync(Key("e:a"))).Value.TotalHours, tolerance: 0.1);
        Assert.Equal(3, (await Redis.KeyTimeToLiveAsync(Key("t:tag"))).Value.TotalHours, tolerance: 0.1);
    }

    [StoreFact]
    public async Task Clearing_leaves_no_entry_or_index_and_spares_other_keys()
    {
        var pipeline = await Host.OpenAsync();
        await Redis.StringSetAsync("session", "someone else's");
        await pipeline.SetAsync("key", TestHost.Entry("1", "tag"));
        await pipeline.SetAsync("key", TestHost.Entry("2", "tag"));
        Assert.Equal(2, await Redis.KeyExistsAsync([Key("e:key"), Key("t:tag")]));

        await pipeline.ClearAsync();

        Assert.Equal(0, await Redis.KeyExistsAsync([Key("e:key"), Key("t:tag")]));
        Assert.True(await Redis.KeyExistsAsync("session"));
    }

    [StoreFact]
    public async Task An_entry_whose_tag_index_was_evicted_is_a_miss_for_good()
    {
        await WriteAsync(Set("key", Bytes("1"), Now.AddHours(1), ["tag"]));

        await Redis.KeyDeleteAsync(Key("t:tag"));
        await WriteAsync(Renew("key", Now.AddHours(2)));

        Assert.Null(Assert.Single(await ReadAsync("key")));
    }

    [StoreFact]
    public async Task A_key_that_was_evicted_and_set_again_without_its_tag_is_not_listed_under_it()
    {
        await WriteAsync(Set("key", Bytes("1"), tags: ["tag"]));
        await Redis.KeyDeleteAsync(Key("e:key"));
        await WriteAsync(Set("key", Bytes("2")));

        Assert.Empty(await Store.AllKeysAsync(Cache, "tag"));
        Assert.False(await Redis.KeyExistsAsync(Key("t:tag")));
    }

    [StoreFact]
    public async Task Keys_overwritten_with_rubbish_are_misses_that_a_set_repairs()
    {
        var pipeline = await Host.OpenAsync();
        await Redis.StringSetAsync([new(Key("e:key"), "rubbish"), new(Key("t:tag"), "rubbish"), new(Key("f:layout"), "rubbish")]);

        Assert.Null(await pipeline.GetAsync("key"));
        await pipeline.SetAsync("key", TestHost.Entry("repaired", "tag"));

        Assert.Equal("repaired", await pipeline.GetAsync("key"));
        Assert.Equal(["corrupt"], Host.Faults);
    }

    protected override void AddStore(IServiceCollection services) =>
        services.AddAdaptiveCacheRedisStore(options => options.ConnectionString = server.ConnectionString);

    private RedisKey Key(string name) => $"adaptive-cache:{{{Cache}}}:{name}";

    public sealed class Server : IAsyncLifetime
    {
        private RedisServer _server;

        public string ConnectionString => $"{_server.ConnectionString},connectTimeout=60000,asyncTimeout=60000";

        public ConnectionMultiplexer Connection { get; private set; }

        public async Task InitializeAsync()
        {
            if (Missing is null)
            {
                _server = await RedisServer.StartAsync();
                Connection = await ConnectionMultiplexer.ConnectAsync(ConnectionString);
            }
        }

        public async Task DisposeAsync()
        {
            if (Missing is null)
            {
                await Connection.DisposeAsync();
                await _server.DisposeAsync();
            }
        }
    }
}
