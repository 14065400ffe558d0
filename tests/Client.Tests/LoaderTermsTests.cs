using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class LoaderTermsTests(SharedCluster shared) : ClientTest(shared)
{
    [Theory]
    [InlineData("call")]
    [InlineData("loader")]
    public async Task A_loader_sets_the_expiration_and_adds_to_the_calls_tags(string removed)
    {
        var cache = await ConnectNearAsync();

        Assert.Equal("token", await cache.GetOrCreateAsync(
            "key",
            (_, context, _) =>
            {
                context.Expiration = After(7);
                context.Tags.Add("loader");
                return ValueTask.FromResult("token");
            },
            Tagged("call") with { Expiration = After(0) }));

        Assert.Equal(TimeSpan.FromSeconds(7), await cache.GetTimeToLiveAsync("key"));
        Assert.Equal(1, await cache.RemoveByTagAsync(removed));
    }

    [Fact]
    public async Task A_declined_value_reaches_this_clients_waiters_and_another_client_loads_its_own()
    {
        var cache = await ConnectNearAsync();
        var loader = new HeldLoader();
        var first = cache.GetOrCreateAsync("key", (_, context, token) =>
        {
            context.ShouldCache = false;
            return loader.LoadAsync(token);
        });
        await loader.Started;
        var waiter = cache.GetOrCreateAsync("key", HeldLoader.Failing);
        await cache.ContainsAsync("key");
        loader.Finish("declined");

        Assert.Equal(("declined", "declined", null), (await first, await waiter, await cache.GetAsync<string>("key")));
        Assert.Equal("own", await Connect().GetOrCreateAsync("key", HeldLoader.Returning("own")));
    }

    [Theory]
    [InlineData("late", true, "fresh")]
    [InlineData("late", false, "fresh")]
    [InlineData("unrelated", true, "first")]
    public async Task A_value_whose_tag_was_removed_before_the_loader_set_it_reaches_no_later_caller(
        string removed, bool shouldCache, string expected)
    {
        var cache = await ConnectNearAsync();
        var other = Connect();
        var loader = new HeldLoader();
        await other.RemoveByTagAsync("earlier");
        var first = cache.GetOrCreateAsync("key", async (_, context, token) =>
        {
            var value = await loader.LoadAsync(token);
            context.Tags.Add("earlier");
            context.Tags.Add("late");
            context.ShouldCache = shouldCache;
            return value;
        });
        await loader.Started;

        await other.RemoveByTagAsync(removed);
        var here = cache.GetOrCreateAsync("key", HeldLoader.Returning("fresh"));
        var there = other.GetOrCreateAsync("key", HeldLoader.Returning("fresh"));
        await cache.ContainsAsync("key");
        loader.Finish("first");

        Assert.Equal(("first", expected, expected), (await first, await here, await there));
        Assert.Equal((expected, expected), (await cache.GetAsync<string>("key"), await other.GetAsync<string>("key")));
    }

    [Fact]
    public async Task A_tag_that_is_removed_after_the_silo_has_checked_it_still_stops_the_write()
    {
        var network = CreateNetwork();
        var cache = Connect(network: network);
        var load = cache.GetOrCreateAsync("key", (_, context, _) =>
        {
            context.Tags.Add("late");
            network.Replies.Close();
            return ValueTask.FromResult("old");
        });
        await Eventually.HoldsAsync(() => network.Sent(OperationKind.RenewLease) == 1 && network.Replies.Held > 0);

        await Connect().RemoveByTagAsync("late");
        network.Replies.Open();

        Assert.Equal(("old", false), (await load, await cache.ContainsAsync("key")));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_silo_of_the_first_release_cannot_check_a_loaders_tags_so_only_a_value_without_any_is_stored(bool isTagged)
    {
        var network = CreateNetwork();
        network.Rewrite = result => result.Status == ResultStatus.Leased ? result with { Version = 0 } : result;
        var cache = Connect(network: network);

        var value = await cache.GetOrCreateAsync(
            "key",
            (_, context, _) =>
            {
                if (isTagged)
                {
                    context.Tags.Add("late");
                }

                return ValueTask.FromResult("loaded");
            },
            Tagged("call"));

        Assert.Equal(("loaded", !isTagged), (value, await cache.ContainsAsync("key")));
        Assert.Equal(isTagged ? "next" : "loaded", await Connect().GetOrCreateAsync("key", HeldLoader.Returning("next")));
    }

    [Fact]
    public async Task A_bad_tag_from_a_loader_is_refused_and_frees_the_key()
    {
        var cache = Connect();

        var refusal = await Assert.ThrowsAsync<ArgumentException>(async () => await cache.GetOrCreateAsync("key", (_, context, _) =>
        {
            context.Tags.Add("");
            return ValueTask.FromResult("value");
        }));

        Assert.Contains("The tag is empty", refusal.Message);
        Assert.Equal("next", await Connect().GetOrCreateAsync("key", HeldLoader.Returning("next")));
    }
}
