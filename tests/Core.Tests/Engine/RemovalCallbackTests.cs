using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Engine;

public class RemovalCallbackTests
{
    private static readonly TimeSpan Moment = TimeSpan.FromMilliseconds(10);

    [Theory]
    [InlineData(null, null)]
    [InlineData(null, 5)]
    [InlineData(5, null)]
    [InlineData(5, 9)]
    [InlineData(9, 5)]
    public void Setting_the_same_object_again_reports_nothing_until_it_leaves(int? firstSeconds, int? secondSeconds)
    {
        using var test = new TestCache();
        test.Cache.Set("key", "value", After(firstSeconds));
        test.Cache.Set("key", "value", After(secondSeconds));
        Assert.Empty(test.Removals);
        test.Cache.Remove("key");

        Assert.Equal([("key", "value", RemovalCause.Removed)], test.Removals);

        static Expiration After(int? seconds) => seconds is { } known ? Expiration.After(TimeSpan.FromSeconds(known)) : default;
    }

    [Theory]
    [InlineData("Set")]
    [InlineData("TryAdd")]
    public void An_object_that_has_expired_and_is_set_again_is_not_reported(string operation)
    {
        using var test = new TestCache();
        test.Cache.Set("key", "value", Expiration.After(Moment));
        test.Time.Advance(Moment);

        Assert.True(operation == "Set" ? test.Cache.Set("key", "value").Stored : test.Cache.TryAdd("key", "value"));
        Assert.Equal("value", test.Get("key"));
        Assert.Empty(test.Removals);
    }

    [Fact]
    public void An_object_that_comes_back_while_its_report_is_waiting_is_not_reported()
    {
        AdaptiveCache<string, string> cache = null;
        List<string> reported = [];
        using var test = new TestCache(configure: options => options.OnRemoved = (key, _, _) =>
        {
            reported.Add(key);
            cache.TryAdd("second", "second");
        });
        cache = test.Cache;
        test.Fill("first", "second");
        cache.Clear();

        Assert.Equal(["first"], reported);
        Assert.Equal(["second"], cache.Keys);
    }

    [Fact]
    public void An_equal_but_other_object_and_the_same_object_under_another_key_are_reported()
    {
        using var test = new TestCache(configure: options => options.Comparer = EqualityComparer<string>.Create(string.Equals, _ => 7));
        test.Cache.Set("a", "value");
        test.Cache.Set("b", "value");
        test.Cache.Set("a", new string("value".AsSpan()));

        Assert.Equal([("a", "value", RemovalCause.Replaced)], test.Removals);
    }

    [Fact]
    public void A_value_that_could_not_be_kept_is_reported_unless_the_caller_is_told()
    {
        using var test = TestCache.WeighedByLength(4);
        var over = Expiration.After(TimeSpan.Zero);

        Assert.False(test.Cache.Set("set", "too heavy").Stored || test.Cache.TryAdd("added", "late", over));
        test.Cache.GetOrAdd("a", "too heavy");
        test.Cache.GetOrAdd("b", "late", over);
        test.Cache.GetOrCreate("c", _ => "late", over);

        Assert.Equal(
            [("a", "too heavy", RemovalCause.Evicted), ("b", "late", RemovalCause.Expired), ("c", "late", RemovalCause.Expired)],
            test.Removals);
    }

    [Theory]
    [InlineData("other", 1)]
    [InlineData("loaded", 0)]
    public void A_load_that_a_set_overtakes_is_reported_unless_the_set_stored_that_object(string set, int reports)
    {
        using var test = new TestCache();
        test.Cache.GetOrCreate("key", key => test.Cache.Set(key, string.Intern(set)).Stored ? "loaded" : null);

        Assert.Equal(set, test.Get("key"));
        Assert.Equal(Enumerable.Repeat(("key", "loaded", RemovalCause.Replaced), reports), test.Removals);
    }
}
