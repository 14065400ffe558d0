using Orleans.AdaptiveCache.Policies.Chameleon;

namespace Orleans.AdaptiveCache.Core.Tests.Policies;

/// <summary>Worked examples that take more than a few letters: those of the policies that change with the workload.</summary>
public sealed class SelfTuningTests
{
    private const int Capacity = 200;

    [Fact]
    public void The_climbing_window_grows_to_catch_what_a_fixed_one_misses()
    {
        using var climbing = Create("w-tinylfu-adaptive");
        using var fixedWindow = Create("w-tinylfu");

        Assert.InRange(climbing.Request(EachKeyTwice(10_000)), 0.35, 0.5);
        Assert.InRange(fixedWindow.Request(EachKeyTwice(10_000)), 0, 0.25);
        Assert.InRange(climbing.Cache.GetPolicyStatistics()["windowShare"], 0.05, 0.8);
    }

    [Fact]
    public void The_climbing_window_stays_put_while_everything_fits()
    {
        using var rig = Create("w-tinylfu-adaptive");

        rig.Request(Loop(Capacity, laps: 40));

        Assert.Equal(0.01, rig.Cache.GetPolicyStatistics()["windowShare"]);
    }

    [Fact]
    public void Chameleon_follows_a_change_from_recency_to_a_loop_and_back()
    {
        using var rig = Create("chameleon");

        Assert.InRange(rig.Request(EachKeyTwice(3_000, lag: 2)), 0.45, 0.5);

        Assert.InRange(rig.Request(Loop(2 * Capacity, laps: 40)), 0.4, 0.5);
        var statistics = rig.Cache.GetPolicyStatistics();
        Assert.Equal((int)ChameleonMode.Scan, statistics["mode"]);
        Assert.Equal(1, statistics["ghostUtility"]);
        Assert.Equal(1, statistics["varianceRatio"]);
        Assert.Equal(1, statistics["skipsDecay"]);

        Assert.InRange(rig.Request(EachKeyTwice(3_000, lag: 2)), 0.4, 0.5);
        rig.Check();
    }

    [Theory]
    [InlineData(0.01, 0.5, 0.5, 0.5, 1, "Recency", 0.33)]
    [InlineData(0.01, 1, 0, 0, 1, "Scan", 0.01)]
    [InlineData(0.5, 0.5, 0, 0.2, 16, "Frequency", 0.01)]
    [InlineData(0.1, 0.05, 0, 0.8, 8, "Scan", 0.01)]
    [InlineData(0.8, 0.05, 0, 0.2, 8, "Recency", 0.2)]
    [InlineData(0.5, 0.05, 0, 0.4, 8, "Frequency", 0.05)]
    [InlineData(0.3, 0.05, 0, 0.6, 8, "Mixed", 0.1)]
    public void Chameleon_takes_the_first_mode_that_applies(
        double hitRate, double ghostUtility, double recentGhostUtility, double firstSeen, double variance, string mode, double window) =>
        Assert.Equal(
            (Enum.Parse<ChameleonMode>(mode), window),
            new WorkloadTraits(hitRate, ghostUtility, recentGhostUtility, firstSeen, variance).ChooseMode());

    [Fact]
    public void The_doorkeeper_keeps_keys_used_once_from_ageing_the_sketch()
    {
        using var once = Create("tinylfu");
        using var twice = Create("tinylfu");

        once.Request(Enumerable.Range(0, 6_000));
        twice.Request(EachKeyTwice(6_000));

        Assert.Equal(0, once.Cache.GetPolicyStatistics()["halvings"]);
        Assert.InRange(twice.Cache.GetPolicyStatistics()["halvings"], 2, 10);
    }

    [Fact]
    public void Hit_density_gives_the_room_to_light_entries_when_heavy_ones_are_used_as_often()
    {
        // Light keys alone would take three quarters of the capacity.
        var random = new Random(1);
        var keys = Enumerable.Range(0, 12_000).Select(_ => random.Next(300)).ToList();

        Assert.InRange(HitRateOf("hit-density"), 0.35, 0.52);
        Assert.All(["lru", "lirs", "s3fifo"], neighbour => Assert.InRange(HitRateOf(neighbour), 0, 0.25));

        double HitRateOf(string policy)
        {
            using var rig = Create(policy);
            return keys.Average(key => rig.Request(key, weight: key % 2 == 0 ? 1 : 10) ? 1.0 : 0);
        }
    }

    private static PolicyRig Create(string policy) => new(policy, Capacity) { ChecksEachOperation = false };

    private static IEnumerable<int> Loop(int keys, int laps) => Enumerable.Range(0, keys * laps).Select(i => -1 - (i % keys));

    /// <summary>Each key returns once, when <paramref name="lag"/> newer ones have come.</summary>
    private static IEnumerable<int> EachKeyTwice(int keys, int lag = 5) =>
        Enumerable.Range(lag, keys).SelectMany(key => new[] { key, key - lag });
}
