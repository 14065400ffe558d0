namespace Orleans.AdaptiveCache.Core.Tests.Policies;

public sealed class FrequencyTests
{
    [Fact]
    public void Lfu_reports_exact_frequencies_and_their_distribution()
    {
        using var rig = new PolicyRig("lfu", capacity: 10);
        int[] frequencies = [1, 2, 3, 40];
        rig.Request(frequencies.SelectMany(key => Enumerable.Repeat(key, key)));

        Assert.All(frequencies, key => Assert.Equal(key, rig.Cache.EstimateFrequency(key)));
        var expected = new Dictionary<string, double>
        {
            ["lowestFrequency"] = 1,
            ["highestFrequency"] = 40,
            ["frequency1"] = 1,
            ["frequency2To3"] = 2,
            ["frequency32To63"] = 1,
        };
        Assert.Equal(expected, rig.Cache.GetPolicyStatistics());
    }

    [Fact]
    public void Other_policies_estimate_it_also_for_keys_that_have_left()
    {
        using var rig = new PolicyRig("lru", capacity: 2);
        rig.Request([1, 1, 1, 2, 3, 3]);
        var statistics = rig.Cache.GetStatistics();

        Assert.Equal([3, 1, 2, 0], Enumerable.Range(1, 4).Select(rig.Cache.EstimateFrequency));
        Assert.Equal(statistics, rig.Cache.GetStatistics());
    }

    [Theory]
    [InlineData("lfu")]
    [InlineData("alfu")]
    [InlineData("fbr")]
    [InlineData("chameleon")]
    public void A_policy_that_counts_starts_from_what_was_known_before_the_switch(string policy)
    {
        using var rig = new PolicyRig("lru", capacity: 10);
        rig.Request([2, 1, 1, 1, 1, 1]);

        rig.Cache.Pin(policy);

        Assert.Equal((5, 1), (rig.Cache.EstimateFrequency(1), rig.Cache.EstimateFrequency(2)));
    }

    [Fact]
    public void Alfu_multiplies_counts_by_its_decay_at_each_interval()
    {
        using var rig = new PolicyRig("alfu:decay=0.5:interval=50", capacity: 2);
        rig.Request(Enumerable.Repeat(1, 40).Prepend(2));
        Assert.Equal(40, rig.Cache.EstimateFrequency(1));

        rig.Request(Enumerable.Repeat(2, 200));

        Assert.Equal(10, rig.Cache.EstimateFrequency(1));
    }

    [Fact]
    public void Fbr_halves_counts_when_their_mean_passes_a_hundred()
    {
        using var rig = new PolicyRig("fbr", capacity: 4);
        rig.Request(Enumerable.Range(0, 400).Select(i => i % 4));
        Assert.Equal(100, rig.Cache.EstimateFrequency(3));

        rig.Request(0);

        Assert.Equal(50, rig.Cache.EstimateFrequency(3));
    }
}
