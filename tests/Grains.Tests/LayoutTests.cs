using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class LayoutTests
{
    // A silo's number is also its generation, so higher ones started later.
    private static readonly SiloAddress[] Silos = AssignmentTests.Silos(5);

    [Theory]
    [InlineData("a later layout drops a silo", 11L, false, new[] { 1 }, true)]
    [InlineData("a late layout lacks a living silo", 9L, false, new[] { 1 }, false)]
    [InlineData("a later layout has yet to learn of a living silo", 11L, true, new[] { 1 }, false)]
    [InlineData("a partial layout only adds", 11L, true, new[] { 1, 2, 3 }, true)]
    [InlineData("a new cluster counts from the start", 2L, false, new[] { 3, 4 }, true)]
    [InlineData("a silo that was replaced still answers", 2L, false, new[] { 0 }, false)]
    [InlineData("a silo of release 1.0 gives no version", null, false, new[] { 1 }, true)]
    public void A_layout_replaces_the_known_one_only_if_it_is_news(string because, long? version, bool isPartial, int[] silos, bool isNews)
    {
        var known = Layout(version: 10, isPartial: false, [1, 2]);

        Assert.True(isNews == Layout(version, isPartial, silos).Supersedes(known), because);
    }

    private static CacheLayout Layout(long? version, bool isPartial, int[] silos) =>
        new(new() { Name = "cache" }, [.. silos.Select(silo => Silos[silo])], [Silos[silos[0]]], version, isPartial);
}
