using Orleans.AdaptiveCache.Core.Tests.Support;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Core.Tests.Selection;

public class AdaptationTests
{
    [Theory]
    [InlineData(300, SwitchMode.Warm)]
    [InlineData(300, SwitchMode.Gradual)]
    [InlineData(300, SwitchMode.Cold)]
    [InlineData(6000, SwitchMode.Warm)]
    public void The_policy_follows_the_traffic_there_and_back(int capacity, SwitchMode mode)
    {
        using var cache = Traffic.CreateCache(capacity, options => options.SwitchMode = mode, "lru", "lirs");

        Assert.InRange(cache.Play(Traffic.Loop(keys: 3 * capacity / 2, laps: 30)), 0.5, 1);
        Assert.Equal("lirs", cache.ActivePolicy);
        Assert.InRange(cache.Play(Traffic.Pairs(keys: 60 * capacity, distance: capacity / 5)), 0.3, 1);
        Assert.Equal([("lru", "lirs"), ("lirs", "lru")], cache.GetAdaptation().RecentSwitches.Select(change => (change.From, change.To)));
        Assert.StartsWith("lirs would have hit", cache.GetAdaptation().RecentSwitches[0].Reason);
        cache.Verify();
    }

    [Fact]
    public void The_default_race_beats_lru_and_lirs_on_changing_traffic_and_repeats_for_a_seed()
    {
        long[] keys = [.. Traffic.Pairs(20_000, 100), .. Traffic.Loop(800, 50), .. Traffic.Skewed(40_000, 100_000)];
        var hitRates = ((string[])["adaptive", "adaptive", "lru", "lirs"]).Select(policy =>
        {
            using var cache = Traffic.CreateCache(500, options => options.Policy = policy);
            return cache.Play(keys);
        }).ToArray();

        Assert.Equal(hitRates[0], hitRates[1]);
        Assert.InRange(hitRates[0], hitRates[2..].Max() + 0.1, 1);
    }

    [Fact]
    public void Near_equal_candidates_do_not_flap()
    {
        using var cache = Traffic.CreateCache(500);
        cache.Play(Traffic.Skewed(200_000, 100_000));

        Assert.InRange(cache.GetAdaptation().SwitchCount, 0, 2);
    }

    [Fact]
    public void Observing_gives_the_estimates_without_switching()
    {
        using var cache = Traffic.CreateCache(4000, options => options.ObserveOnly = true, "lru", "lirs");
        var hitRate = cache.Play(Traffic.Loop(keys: 6000, laps: 40));
        var status = cache.GetAdaptation();

        Assert.Equal((0, "lru", 0), (hitRate, status.ActivePolicy, status.SwitchCount));
        Assert.Equal(0, status.Candidates[0].HitRate, tolerance: 0.01);
        Assert.Equal(0.65, status.Candidates[1].HitRate, tolerance: 0.05);
        Assert.Equal([0, 1], status.Candidates.Select(candidate => candidate.ChanceOfBeingBest));
    }

    [Fact]
    public void Estimates_of_other_capacities_and_of_misses_saved_match_real_runs()
    {
        long[] keys = [.. Traffic.Skewed(200_000, 1_000_000)];
        var sized = new AdaptiveCacheOptions<long, long> { Capacity = 4000, EstimateCapacities = true, Adaptation = { Seed = 1 } };
        using var cache = new AdaptiveCache<long, long>(sized);
        using var lru = Traffic.CreateCache(4000, options => options.Policy = "lru");
        var saved = (cache.Play(keys) - lru.Play(keys)) * keys.Length;

        Assert.InRange(cache.GetAdaptation().MissesSavedAgainstLru, 0.7 * saved, 1.3 * saved);
        Assert.Equal([0.5, 1, 2, 4], cache.GetAdaptation().CapacityEstimates.Select(estimate => estimate.CapacityFactor));
        Assert.All(cache.GetAdaptation().CapacityEstimates, estimate =>
        {
            using var other = Traffic.CreateCache((long)(4000 * estimate.CapacityFactor));
            Assert.Equal(other.Play(keys), estimate.HitRate, tolerance: 0.02);
        });
    }

    [Fact]
    public void A_pin_holds_against_the_evidence_until_it_is_lifted()
    {
        using var cache = Traffic.CreateCache(300);
        cache.Pin("FIFO");

        Assert.Equal(0, cache.Play(Traffic.Loop(450, 20)));
        Assert.Throws<ArgumentException>(() => cache.Pin("unknown"));
        Assert.Equal(("fifo", "fifo"), (cache.ActivePolicy, cache.GetAdaptation().PinnedPolicy));
        cache.Unpin();
        Assert.InRange(cache.Play(Traffic.Loop(450, 20)), 0.5, 1);
    }

    [Fact]
    public void Unpinning_returns_to_a_fixed_policy()
    {
        using var cache = Traffic.CreateCache(10, options => options.Policy = "lru");
        cache.Pin("arc");
        cache.Unpin();

        Assert.Equal(("lru", 2), (cache.ActivePolicy, cache.GetAdaptation().SwitchCount));
    }

    [Fact]
    public void A_users_bandit_decides()
    {
        using var cache = Traffic.CreateCache(100, options => options.BanditFactory = _ => new MostMisses(), "lirs", "lru");
        cache.Play(Traffic.Loop(150, 20));

        Assert.Equal("lru", cache.ActivePolicy);
    }

    private sealed class MostMisses : IPolicyBandit
    {
        public int Choose(ReadOnlySpan<CandidateEvidence> evidence, int active) =>
            evidence.ToArray().Index().MaxBy(candidate => candidate.Item.Misses).Index;
    }
}
