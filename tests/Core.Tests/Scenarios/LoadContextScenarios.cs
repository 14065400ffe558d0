using Orleans.AdaptiveCache.Core.Tests.Support;
using Orleans.AdaptiveCache.Loading;

namespace Orleans.AdaptiveCache.Core.Tests.Scenarios;

public sealed class LoadContextScenarios
{
    private static readonly Expiration TenSeconds = Expiration.After(TimeSpan.FromSeconds(10));

    [Theory]
    [InlineData("sync")]
    [InlineData("async")]
    [InlineData("bulk")]
    public async Task A_loader_sets_each_entrys_expiration_or_declines_and_otherwise_the_calls_applies(string form)
    {
        using var test = new TestCache();
        string[] keys = ["short", "long", "unset", "declined"];
        static string Load(string key, LoadContext context)
        {
            context.ShouldCache = key != "declined";
            context.Expiration = key switch
            {
                "short" => Expiration.After(TimeSpan.FromSeconds(2)),
                "long" => Expiration.Never,
                _ => context.Expiration,
            };
            return key;
        }

        foreach (var key in keys)
        {
            Assert.Equal(key, form switch
            {
                "sync" => test.Cache.GetOrCreate(key, Load, TenSeconds),
                "async" => await test.Cache.GetOrCreateAsync(key, (key, context, _) => new(Load(key, context)), TenSeconds),
                _ => (await test.Cache.GetOrCreateManyAsync(
                    keys,
                    (missing, contexts, _) => new(missing.ToDictionary(key => key, key => Load(key, contexts[key]))),
                    TenSeconds))[key],
            });
        }

        Assert.Equal(["long", "short", "unset"], test.Cache.Keys.Order());
        Assert.Empty(test.Removals);
        test.Advance(2);
        Assert.Equal(["long", "unset"], test.Cache.Keys.Order());
        test.Advance(8);
        Assert.Equal(["long"], test.Cache.Keys);
    }

    [Fact]
    public async Task A_declined_value_reaches_those_who_wait_and_does_not_undo_a_set()
    {
        using var test = new TestCache();
        var source = new TaskCompletionSource<string>();
        var first = test.Cache.GetOrCreateAsync("key", (_, context, _) =>
        {
            context.ShouldCache = false;
            return new(source.Task);
        });
        var waiter = test.Cache.GetOrCreateAsync("key", (_, _) => new("own"));
        test.Cache.Set("key", "set");
        source.SetResult("declined");

        Assert.Equal(("declined", "declined", "set"), (await first, await waiter, test.Get("key")));
    }

    [Fact]
    public async Task A_declined_refresh_removes_the_old_value()
    {
        using var test = new TestCache(configure: options => options.RefreshAhead = 0.5);
        test.Cache.Set("key", "old", TenSeconds);
        test.Advance(6);

        Assert.Equal("old", test.Cache.GetOrCreate("key", (_, context) =>
        {
            context.ShouldCache = false;
            return "declined";
        }));

        await Eventually.HoldsAsync(() => test.Cache.Count == 0);
    }

    [Fact]
    public void Calls_that_fit_both_forms_mean_the_one_without_a_context()
    {
        using var test = new TestCache();

        Assert.Equal("key", test.Cache.GetOrCreate("key", Load));
        Assert.Equal("other", test.Cache.GetOrCreate("other", delegate { return "other"; }));
        Assert.Equal("third True", test.Cache.GetOrCreate("third", (key, context) => Load(key, context.ShouldCache)));
        Assert.Throws<ArgumentNullException>(() => test.Cache.GetOrCreate("key", null));
    }

    [Fact]
    public void A_removed_tag_is_found_wherever_it_lies_in_the_log_and_a_forgotten_one_counts_as_removed()
    {
        var removals = new TagRemovals();
        Assert.True(removals.MayInclude(["any"], TagRemovals.Unknown));
        for (var i = 0; i < 3 * TagRemovals.Remembered; i++)
        {
            removals.Add($"tag{i}");
            var oldest = Math.Max(0, removals.Position - TagRemovals.Remembered);

            Assert.True(removals.MayInclude(["other", $"tag{i}"], oldest) && removals.MayInclude([$"tag{oldest}"], oldest));
            Assert.False(removals.MayInclude([$"tag{i}"], removals.Position));
            Assert.True(oldest == 0 || removals.MayInclude([$"tag{oldest - 1}"], oldest - 1));
        }
    }

    private static string Load(string key) => key;

    private static string Load(string key, object other) => $"{key} {other}";
}
