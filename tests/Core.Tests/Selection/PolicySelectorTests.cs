using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Core.Tests.Selection;

public class PolicySelectorTests
{
    // Written by format version 1. Every later release must open it.
    private const string VersionOne = """
        {"Version":1,"Candidates":["lru","arc"],"ActivePolicy":"arc","PinnedPolicy":"arc","ObserveOnly":true,"Requests":1000,
         "MissesSavedAgainstLru":7,
         "Recent":{"Requests":1000,"Misses":200,"SampledRequests":1000,"ActiveMisses":200,"CandidateMisses":[400,200],
           "SizingMisses":[400,200,100,50]},
         "LongRun":{"Requests":1000,"Misses":200,"SampledRequests":1000,"ActiveMisses":200,"CandidateMisses":[400,200],
           "SizingMisses":[400,200,100,50]},
         "Leads":[0,0],"Switches":[{"Number":3,"Time":"2026-01-02T03:04:05+00:00","Requests":900,"From":"lru","To":"arc","Reason":"Why."}]}
        """;

    [Fact]
    public void A_challenger_must_first_gain_enough_hits_to_pay_for_the_switch()
    {
        var selector = Create("lru", "arc");

        Assert.Null(selector.Observe(Epoch(1000, 900, 400)));
        Assert.Equal("arc", selector.Observe(Epoch(1000, 900, 400))?.To);
    }

    [Fact]
    public void A_policy_that_loses_no_history_needs_a_smaller_lead() =>
        Assert.Equal("hit-density", Create("lru", "arc", "hit-density").Observe(Epoch(1000, 900, 400, 600))?.To);

    [Fact]
    public void A_lead_is_not_enough_while_the_posterior_still_favours_the_active_policy()
    {
        var selector = Create("lru", "arc");
        selector.Observe(Epoch(20_000, 0, 20_000));

        Assert.Null(selector.Observe(Epoch(1000, 1000, 0)));
        Assert.Equal("arc", selector.Observe(Epoch(40_000, 40_000, 0))?.To);
    }

    [Fact]
    public void A_switch_that_the_recent_mean_does_not_yet_bear_out_gives_its_lead_as_the_reason()
    {
        var options = new AdaptationOptions { Candidates = { "lru", "arc" }, BanditFactory = _ => new FollowAnyLead() };
        var selector = new PolicySelector(options, TimeProvider.System);
        selector.Observe(Epoch(20_000, 5_000, 10_000));

        Assert.StartsWith("arc has just pulled ahead of lru.", selector.Observe(Epoch(1000, 1000, 0)).Reason);
    }

    [Fact]
    public void Evidence_fades_by_requests_however_they_are_cut_into_epochs()
    {
        var whole = Create("lru", "arc");
        var cut = Create("lru", "arc");
        whole.Observe(Epoch(30_000, 3_000, 30_000));
        cut.Observe(Epoch(30_000, 3_000, 30_000));
        whole.Observe(Epoch(10_000, 5_000, 6_000));
        Assert.All(Enumerable.Range(0, 100), _ => Assert.Null(cut.Observe(Epoch(100, 50, 60))));

        Assert.Equal(whole.GetStatus().Candidates[1].HitRate, cut.GetStatus().Candidates[1].HitRate, tolerance: 1e-9);
    }

    [Fact]
    public void An_epoch_without_traffic_or_for_other_candidates_changes_nothing()
    {
        var selector = Create("lru", "arc");
        selector.Observe(Epoch(1000, 500, 400));
        var before = selector.Export();
        selector.Observe(Epoch(0, 0, 0));
        selector.Observe(Epoch(1000, 1, 2, 3));

        Assert.Equal(before, selector.Export());
    }

    [Fact]
    public void State_of_version_one_opens_whole_and_survives_a_round_trip()
    {
        var first = Create("lru", "arc");
        var second = Create("lru", "arc");
        first.Import(VersionOne);
        second.Import(first.Export());
        var status = second.GetStatus();

        Assert.Equal(
            ("arc", "arc", true, 3, 7),
            (status.ActivePolicy, status.PinnedPolicy, status.ObserveOnly, status.SwitchCount, status.MissesSavedAgainstLru));
        Assert.Equal([0.6, 0.8], status.Candidates.Select(candidate => candidate.HitRate));
        Assert.Equal([0.6, 0.8, 0.9, 0.95], status.CapacityEstimates.Select(estimate => estimate.HitRate));
        Assert.Equal(
            new PolicySwitch(3, new(2026, 1, 2, 3, 4, 5, TimeSpan.Zero), 900, "lru", "arc", "Why."),
            Assert.Single(status.RecentSwitches));
    }

    [Fact]
    public void State_for_other_candidates_keeps_the_pin_and_drops_the_evidence()
    {
        var selector = Create("sieve", "fifo", "lirs");
        selector.Import(VersionOne);

        Assert.Equal("arc", selector.ActivePolicy);
        Assert.Equal([0, 0, 0], selector.GetStatus().Candidates.Select(candidate => candidate.HitRate));
        Assert.Equal("sieve", selector.Unpin()?.To);
    }

    [Fact]
    public void State_from_a_later_release_is_refused_by_its_version() =>
        Assert.Contains("version 2", Assert.Throws<NotSupportedException>(() => Create("lru").Import("""{"Version":2}""")).Message);

    private static PolicySelector Create(params string[] candidates)
    {
        var options = new AdaptationOptions { Seed = 1 };
        Array.ForEach(candidates, options.Candidates.Add);
        return new PolicySelector(options, TimeProvider.System);
    }

    private static RaceCounts Epoch(long requests, params long[] misses) =>
        new(requests, misses[0], requests, misses, [0, 0, 0, 0], SampledEntries: 1000);

    private sealed class FollowAnyLead : IPolicyBandit
    {
        public int Choose(ReadOnlySpan<CandidateEvidence> evidence, int active) => evidence[1].Lead > 0 ? 1 : active;
    }
}
