using static Orleans.AdaptiveCache.Testing.BulkSource;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class LoaderTermsTests : DurableCacheTest
{
    [Fact]
    public async Task A_loaders_expiration_and_tags_reach_the_store_and_a_declined_value_does_not()
    {
        foreach (var key in (string[])["timed", "own", "calls", "declined"])
        {
            Assert.Equal(key, await Cache.GetOrCreateAsync(
                key,
                (key, context, _) =>
                {
                    context.Expiration = key == "timed" ? Expiration.After(TimeSpan.FromSeconds(10)) : Expiration.Never;
                    context.Tags.Add($"loader:{key}");
                    context.ShouldCache = key != "declined";
                    return new(key);
                },
                new CacheEntryOptions { Tags = [$"call:{key}"] }));
        }

        await RestartAsync();
        Assert.Equal(("timed", "own", null), (await GetAsync("timed"), await GetAsync("own"), await GetAsync("declined")));
        Host.Time.Advance(TimeSpan.FromSeconds(10));
        await Cache.RemoveByTagAsync("loader:own");
        await Cache.RemoveByTagAsync("call:calls");

        Assert.Equal((null, null, null), (await GetAsync("timed"), await GetAsync("own"), await GetAsync("calls")));
    }

    [Theory]
    [InlineData("late", "fresh")]
    [InlineData("unrelated", "first")]
    public async Task A_value_whose_tag_was_removed_before_the_loader_set_it_reaches_no_later_caller(string removed, string expected)
    {
        var source = new BulkSource("first", isHeld: true);
        var first = Cache.GetOrCreateManyAsync(["a", "b"], async (keys, contexts, token) =>
        {
            var values = await source.LoadAsync(keys, token);
            contexts["a"].Tags.Add("late");
            contexts["b"].Tags.Add("late");
            return values;
        });
        await source.Started;
        await Cache.RemoveByTagAsync(removed);
        var single = Cache.GetOrCreateAsync("a", (_, _) => new("fresh"));

        // Its own loader runs only once it has joined the load of the other key.
        var fresh = new BulkSource("fresh");
        var bulk = Cache.GetOrCreateManyAsync(["b", "c"], fresh.LoadAsync);
        await fresh.Started;
        source.Release();

        Assert.Equal(("a=first b=first", expected, expected), (Show(await first), await single, (await bulk)["b"]));
        await RestartAsync();
        Assert.Equal((expected, expected), (await GetAsync("a"), await GetAsync("b")));
    }

    [Fact]
    public async Task A_bulk_loader_gets_only_what_neither_tier_has_and_answers_when_the_store_is_down()
    {
        var source = new BulkSource("loaded");
        await Cache.SetAsync("stored", "set");
        await RestartAsync();
        await Cache.SetAsync("held", "set");

        var values = await Cache.GetOrCreateManyAsync(["stored", "held", "a", "b", "no"], source.LoadAsync);
        await RestartAsync();
        await Cache.GetOrCreateManyAsync(["a", "b"], source.LoadAsync);
        Store.Reads.IsDown = true;

        Assert.Equal("a=loaded b=loaded held=set stored=set", Show(values));
        Assert.Equal("a=loaded c=loaded d=loaded", Show(await Cache.GetOrCreateManyAsync(["a", "c", "d"], source.LoadAsync)));
        Assert.Equal(["a b no", "c d"], source.Calls);
    }
}
