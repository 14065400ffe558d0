using Orleans.AdaptiveCache.Core.Tests.Policies;
using Orleans.AdaptiveCache.Core.Tests.Support;
using Orleans.AdaptiveCache.Switching;

namespace Orleans.AdaptiveCache.Core.Tests.Selection;

public class EvictorBytesTests
{
    public static TheoryData<string> Policies { get; } = [.. PolicyRig.Names, "adaptive"];

    [Theory]
    [MemberData(nameof(Policies))]
    public void The_count_agrees_with_the_arrays_that_can_be_reached(string policy)
    {
        using var cache = Traffic.CreateCache(3000, options =>
        {
            options.Policy = policy;
            options.Objective = CacheObjective.LoadTime;
        });
        cache.Play(Traffic.Skewed(30_000, 1_000_000));
        cache.Verify();
        var evictor = cache.Parts.Feed.Evictor;

        var reached = ObjectGraph.ArrayBytesOf(evictor.Host.Policy, evictor.Host.History, evictor.Shadows);
        Assert.InRange(evictor.Bytes, 0.97 * reached, 1.03 * reached);
    }

    [Fact]
    public void Costs_take_memory_only_when_the_objective_is_load_time() =>
        Assert.InRange(Fill(CacheObjective.LoadTime).Bytes - Fill(CacheObjective.Hits).Bytes, 4 * 1000, 4 * 1100);

    private static Evictor Fill(CacheObjective objective)
    {
        var cache = Traffic.CreateCache(1000, options =>
        {
            options.Policy = "lru";
            options.Objective = objective;
        });
        cache.Play(Traffic.Loop(1000, 1));
        return cache.Parts.Feed.Evictor;
    }
}
