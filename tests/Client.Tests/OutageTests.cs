namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class OutageTests(SharedCluster shared) : ClientTest(shared)
{
    private static readonly TimeSpan Moment = TimeSpan.FromMilliseconds(100);

    [Fact]
    public async Task Without_the_cluster_callers_share_one_run_of_the_loader_and_caching_resumes_by_itself()
    {
        var network = CreateNetwork();
        var loader = new HeldLoader();
        var cache = Connect(options => options.LoadFallbackTimeout = Moment, network, SharedCluster.Small);
        network.Requests.Close();

        var first = cache.GetOrCreateAsync("key", loader.LoadAsync).AsTask();
        await loader.Started;
        await Eventually.HoldsAsync(() => cache.Pipeline.SilenceOf("key") >= Moment);
        var second = cache.GetOrCreateAsync("key", loader.LoadAsync).AsTask();
        loader.Finish("loaded");

        Assert.Equal(["loaded", "loaded"], await Task.WhenAll(first, second));
        Assert.Equal(1, loader.Runs);
        Assert.True(
            cache.GetOrCreateAsync("other", HeldLoader.Returning(1)).AsTask().IsCompletedSuccessfully,
            "Later callers must not wait again.");

        network.Requests.Open();
        await Eventually.HoldsAsync(
            async () => await cache.GetOrCreateAsync("key", HeldLoader.Returning("again")) == "again" && await cache.ContainsAsync("key"));
    }

    [Fact]
    public async Task An_unanswered_write_says_that_it_may_have_happened_and_an_unanswered_read_does_not()
    {
        var network = CreateNetwork();
        var cache = Connect(options => options.Timeout = Moment, network);
        await cache.Pipeline.Connection.GetLayoutAsync(CacheCluster.Timeout);
        network.Replies.Close();

        Assert.True((await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.SetAsync("key", 1))).OutcomeUnknown);
        Assert.True((await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.RemoveAsync("key"))).OutcomeUnknown);
        Assert.True((await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.RemoveByTagAsync("tag"))).OutcomeUnknown);
        Assert.False((await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.GetAsync<int>("key"))).OutcomeUnknown);
    }

    [Fact]
    public async Task A_cache_that_no_silo_hosts_is_named_in_the_error()
    {
        var cache = Connect(options => options.Timeout = Moment, cacheName: "misspelt");

        Assert.Contains(
            "'misspelt'", (await Assert.ThrowsAsync<CacheUnavailableException>(async () => await cache.SetAsync("key", 1))).Message);
        Assert.Equal(1, await cache.GetOrCreateAsync("key", HeldLoader.Returning(1)));
    }
}
