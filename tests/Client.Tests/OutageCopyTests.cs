using Microsoft.Extensions.Caching.Hybrid;
using Orleans.AdaptiveCache.Adapters;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;
using static Orleans.AdaptiveCache.Testing.BulkSource;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class OutageCopyTests(SharedCluster shared) : ClientTest(shared)
{
    private static readonly ClusterFault Down = new("The cluster is down.");

    private readonly ClusterStatus _status = new();
    private int _loads;

    public static TheoryData<string> Writes => ["set", "set many", "try add", "increment", "remove", "remove many", "tag", "clear"];

    [Theory]
    [InlineData(null, 30)]
    [InlineData(300, 300)]
    public async Task A_value_is_reused_until_the_bound_which_counts_from_the_start_of_its_load(int? setting, int bound)
    {
        using var cache = ConnectDown(options => options.KeepDuringOutage = setting is { } seconds ? TimeSpan.FromSeconds(seconds) : null);

        await cache.GetOrCreateAsync("key", (key, token) =>
        {
            Clock.Advance(5);
            return CountAsync(key, token);
        });
        Clock.Advance(bound - 5.1);
        Assert.Equal("1", await LoadAsync(cache));
        await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.GetAsync<string>("key"));
        Clock.Advance(0.1);

        Assert.Equal(("2", "2"), (await LoadAsync(cache), await LoadAsync(cache)));
    }

    [Fact]
    public async Task A_crowd_costs_one_load_for_each_key_and_each_caller_gets_its_own_instance()
    {
        using var cache = ConnectDown();

        var lists = await Task.WhenAll(Enumerable.Range(0, 2000).Select(i => Task.Run(() => cache.GetOrCreateAsync<List<string>>(
            $"key{i % 20}",
            async (key, token) =>
            {
                await Task.Yield();
                return [await CountAsync(key, token)];
            }).AsTask())));

        Assert.Equal((20, 2000), (_loads, lists.Distinct().Count()));
    }

    [Theory]
    [InlineData("time to live")]
    [InlineData("absolute")]
    [InlineData("sliding")]
    public async Task A_copy_does_not_outlive_the_expiration_that_its_loader_set(string kind)
    {
        using var cache = ConnectDown();

        await cache.GetOrCreateAsync("key", (key, context, token) =>
        {
            context.Expiration = kind switch
            {
                "time to live" => After(3),
                "absolute" => new() { ExpiresAt = Clock.GetUtcNow().AddSeconds(3) },
                _ => new() { Sliding = TimeSpan.FromSeconds(3) },
            };
            return CountAsync(key, token);
        });
        Clock.Advance(2);
        Assert.Equal("1", await LoadAsync(cache));
        Clock.Advance(1);

        Assert.Equal("2", await LoadAsync(cache));
    }

    [Fact]
    public async Task A_bulk_call_keeps_what_the_cluster_would_have()
    {
        using var cache = ConnectDown();
        var source = new BulkSource("bulk");
        await LoadAsync(cache);

        for (var i = 0; i < 2; i++)
        {
            var values = await cache.GetOrCreateManyAsync(["key", "a", "declined", "expired", "no"], (keys, contexts, token) =>
            {
                contexts["declined"].ShouldCache = false;
                contexts["expired"].Expiration = After(0);
                return source.LoadAsync(keys, token);
            });
            Assert.Equal("a=bulk declined=bulk expired=bulk key=1", Show(values));
        }

        Assert.Equal(["a declined expired no", "declined expired no"], source.Calls);
    }

    [Theory]
    [MemberData(nameof(Writes))]
    public async Task An_own_write_fails_but_drops_the_copy_and_overtakes_a_load(string write)
    {
        using var cache = ConnectDown();
        var loader = new HeldLoader();
        await LoadAsync(cache);
        await FailAsync();

        var overtaken = cache.GetOrCreateAsync("key", loader.LoadAsync);
        Assert.Equal(1, loader.Runs);
        await FailAsync();
        loader.Finish("old");

        Assert.Equal(("old", "2", "2"), (await overtaken, await LoadAsync(cache), await LoadAsync(cache)));

        Task FailAsync() => Assert.ThrowsAsync<CacheUnavailableException>(() => write switch
        {
            "set" => cache.SetAsync("key", "set").AsTask(),
            "set many" => cache.SetManyAsync([KeyValuePair.Create("key", "set")]).AsTask(),
            "try add" => cache.TryAddAsync("key", "set").AsTask(),
            "increment" => cache.IncrementAsync("key").AsTask(),
            "remove" => cache.RemoveAsync("key").AsTask(),
            "remove many" => cache.RemoveManyAsync(["key"]).AsTask(),
            "tag" => cache.RemoveByTagAsync("tag").AsTask(),
            _ => cache.ClearAsync().AsTask(),
        });
    }

    [Fact]
    public async Task Neither_a_copy_nor_a_load_of_one_outage_is_of_use_after_it_or_in_the_next()
    {
        using var cache = ConnectDown();
        var loader = new HeldLoader();
        await LoadAsync(cache);
        var running = cache.GetOrCreateAsync("running", loader.LoadAsync);

        _status.ReportUp();
        _status.ReportDown(Down);
        Assert.Equal("2", await LoadAsync(cache));
        loader.Finish("old");
        Assert.Equal(("old", "3"), (await running, await LoadAsync(cache, "running")));

        await Connect().SetAsync("key", "set");
        _status.ReportUp();
        Assert.Equal(("set", "4"), (await LoadAsync(cache), await LoadAsync(cache, "running")));
        Assert.Equal("4", await Connect().GetAsync<string>("running"));
    }

    [Theory]
    [InlineData("turned off")]
    [InlineData("a mistake")]
    [InlineData("no connection string")]
    [InlineData("the cluster is up")]
    public async Task Nothing_is_kept(string cause)
    {
        var network = CreateNetwork();
        network.Rewrite = _ => Down.ToResult();
        using var cache = cause == "no connection string"
            ? Connect(network: network)
            : ConnectDown(options => options.KeepDuringOutage = cause == "turned off" ? TimeSpan.Zero : null, network);
        if (cause == "a mistake")
        {
            _status.ReportDown(Down with { IsMistake = true });
        }
        else if (cause == "the cluster is up")
        {
            _status.ReportUp();
        }

        Assert.Equal(("1", "2"), (await LoadAsync(cache), await LoadAsync(cache)));
    }

    [Fact]
    public async Task Without_a_connection_string_it_can_be_turned_on_and_any_answer_ends_the_outage()
    {
        var network = CreateNetwork();
        var cache = Connect(options => options.KeepDuringOutage = TimeSpan.FromSeconds(30), network);
        network.Rewrite = _ => Down.ToResult();
        Assert.Equal(("1", "1"), (await LoadAsync(cache), await LoadAsync(cache)));

        network.Rewrite = null;
        await LoadAsync(cache, "other");
        network.Rewrite = _ => Down.ToResult();

        Assert.Equal("3", await LoadAsync(cache));
    }

    [Fact]
    public async Task Copies_stay_within_the_near_caches_capacity()
    {
        using var cache = ConnectDown(options => options.NearCache = new() { Capacity = 10, CapacityUnit = CapacityUnit.Entries });
        var source = new BulkSource("value");
        var keys = Enumerable.Range(0, 100).Select(i => $"k{i}").ToArray();

        await cache.GetOrCreateManyAsync(keys, source.LoadAsync);
        await cache.GetOrCreateManyAsync(keys, source.LoadAsync);

        Assert.Equal([100, 90], source.Calls.Select(call => call.Split(' ').Length));
    }

    [Theory]
    [InlineData(HybridCacheEntryFlags.None, "1 1 1")]
    [InlineData(HybridCacheEntryFlags.DisableDistributedCache, "1 1 1")]
    [InlineData(HybridCacheEntryFlags.DisableDistributedCacheRead, "1 1 1")]
    [InlineData(HybridCacheEntryFlags.DisableLocalCacheRead, "1 2 2")]
    [InlineData(HybridCacheEntryFlags.DisableLocalCacheWrite, "1 2 ")]
    public async Task HybridCache_keeps_values_as_its_flags_allow(HybridCacheEntryFlags flags, string expected)
    {
        using var cache = CreateHybrid();

        string[] values =
        [
            await LoadAsync(cache, new() { Flags = flags }),
            await LoadAsync(cache, new() { Flags = flags }),
            await LoadAsync(cache, new() { Flags = HybridCacheEntryFlags.DisableUnderlyingData }),
        ];

        Assert.Equal(expected, string.Join(' ', values));
    }

    [Fact]
    public async Task HybridCache_keeps_a_value_until_its_local_expiration_or_its_removal()
    {
        using var cache = CreateHybrid();
        await LoadAsync(cache, new() { LocalCacheExpiration = TimeSpan.FromSeconds(20) });
        Clock.Advance(19);
        Assert.Equal("1", await LoadAsync(cache));
        Clock.Advance(1);
        Assert.Equal("2", await LoadAsync(cache));

        await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.RemoveAsync("key"));
        Assert.Equal("3", await LoadAsync(cache));
        await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.RemoveByTagAsync("*"));
        Assert.Equal("4", await LoadAsync(cache));
        await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.SetAsync("key", "over the payload limit"));
        Assert.Equal("5", await LoadAsync(cache));
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(25)]
    public void A_bound_out_of_range_is_refused(int hours) => Assert.Contains(
        "KeepDuringOutage must be from zero to 1 day",
        Assert.Throws<ArgumentException>(() => Connect(options => options.KeepDuringOutage = TimeSpan.FromHours(hours))).Message);

    private AdaptiveCacheClient ConnectDown(Action<AdaptiveCacheClientOptions> configure = null, Network network = null)
    {
        var options = BePatient(new AdaptiveCacheClientOptions { TimeProvider = Clock });
        configure?.Invoke(options);
        _status.ReportDown(Down);
        return new(new CacheConnection(CacheDescription.DefaultName, network?.Grains ?? Cluster.Grains), options, services: null, _status);
    }

    private AdaptiveHybridCache CreateHybrid()
    {
        AdaptiveCacheClientOptions settings = null;
        var client = ConnectDown(options => (settings = options).NearCache.Capacity = 1 << 20);
        return new(client, new LocalOnlyEntries(client.CacheName, settings, client.Codec), new(null, 1024, MaxPayloadBytes: 10));
    }

    private ValueTask<string> CountAsync(string key, CancellationToken token) => new($"{Interlocked.Increment(ref _loads)}");

    private ValueTask<string> LoadAsync(AdaptiveCacheClient cache, string key = "key") => cache.GetOrCreateAsync(key, CountAsync);

    private ValueTask<string> LoadAsync(HybridCache cache, HybridCacheEntryOptions options = null) =>
        cache.GetOrCreateAsync("key", token => CountAsync("key", token), options);
}
