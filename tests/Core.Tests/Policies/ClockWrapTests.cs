using Orleans.AdaptiveCache.Core.Tests.Support;

namespace Orleans.AdaptiveCache.Core.Tests.Policies;

public class ClockWrapTests
{
    private static readonly long[] Keys = [.. Traffic.Skewed(3000, 2000), .. Traffic.Loop(150, 15), .. Traffic.Pairs(2000, 30)];

    public static TheoryData<string> Policies { get; } = [.. PolicyRig.Names, "adaptive"];

    [Theory]
    [MemberData(nameof(Policies))]
    public void A_policy_and_its_shadows_decide_the_same_across_the_wrap_of_their_clocks(string policy)
    {
        var outcomes = new uint[] { 0, (1U << 31) - 4096, uint.MaxValue - 4095 }.Select(start =>
        {
            using var cache = Traffic.CreateCache(100, options =>
            {
                options.Policy = policy;
                options.ClockStart = start;
            });
            return (cache.Play(Keys), string.Join(' ', cache.GetAdaptation().Candidates), string.Join(' ', cache.Keys.Order()));
        });

        Assert.Single(outcomes.Distinct());
    }

    [Theory]
    [InlineData("lirs", 1U << 31)]
    [InlineData("lirs", uint.MaxValue - 2000)]
    [InlineData("hit-density", 1U << 31)]
    [InlineData("hit-density", uint.MaxValue - 2000)]
    public void An_entry_that_has_been_idle_for_a_turn_of_the_clock_does_not_keep_out_a_new_working_set(string policy, uint idleAccesses)
    {
        using var cache = Traffic.CreateCache(100);
        cache.Pin(policy);
        cache.Play(Traffic.Loop(100, 3));
        cache.Verify();

        cache.Parts.Feed.Evictor.Host.History.Reuse.Now += idleAccesses;

        Assert.InRange(cache.Play(Traffic.Loop(80, 50).Select(key => key + 1000)), 0.9, 1);
    }
}
