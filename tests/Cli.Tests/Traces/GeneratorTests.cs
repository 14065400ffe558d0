using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;
using Orleans.AdaptiveCache.Workloads;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

public sealed class GeneratorTests
{
    [Fact]
    public void Zipf_draws_keys_in_proportion_to_a_power_of_their_rank()
    {
        var counts = KeyStreams.Zipf(keys: 100, skew: 1, seed: 1).Take(200_000).CountBy(key => key).ToDictionary();

        Assert.Equal(Enumerable.Range(0, 100).Select(key => (long)key), counts.Keys.Order());
        Assert.Equal(2, (double)counts[0] / counts[1], tolerance: 0.1);
        Assert.Equal(10, (double)counts[0] / counts[9], tolerance: 0.5);
    }

    [Fact]
    public void A_loop_repeats_and_a_scan_does_not()
    {
        Assert.Equal(Reading.Keys("0", "1", "2", "0", "1"), Generators.Create("loop:keys=3:requests=5", 1).Read());
        Assert.Equal(Reading.Keys("0", "1", "2", "3", "4"), Generators.Create("SCAN:requests=5", 1).Read());
    }

    [Fact]
    public void A_shifting_working_set_stays_inside_its_moving_window() =>
        Assert.All(
            KeyStreams.Shifting(keys: 50, step: 4, seed: 1).Take(2000).Index(),
            draw => Assert.InRange(draw.Item - (draw.Index / 4), 0, 49));

    [Theory]
    [InlineData("zipf:requests=500")]
    [InlineData("shifting:requests=500")]
    [InlineData("phase-mix:capacity=10")]
    public void The_seed_decides_the_keys(string description)
    {
        Assert.Equal(Generators.Create(description, 1).Read(), Generators.Create(description, 1).Read());
        Assert.NotEqual(Generators.Create(description, 1).Read(), Generators.Create(description, 2).Read());
    }

    [Fact]
    public void The_phase_mix_has_no_one_best_policy()
    {
        const int Capacity = 200;
        var simulator = new Simulator { Policies = ["lru", "lirs"], Capacities = [new(Capacity)] };

        var leads = PhaseMix.Keys(Capacity, seed: 1).Select(key => TraceRequest.For(key)).Chunk((int)PhaseMix.PhaseLength(Capacity)).Take(2)
            .Select(phase => simulator.Run(phase))
            .Select(results => results[0].HitRate - results[1].HitRate)
            .ToList();

        Assert.InRange(leads[0], 0.05, 1);
        Assert.InRange(leads[1], -1, -0.3);
    }

    [Theory]
    [InlineData("pareto", "The generators are zipf, loop")]
    [InlineData("zipf:size=5", "takes keys, skew, requests")]
    [InlineData("zipf:keys=1e12", "keys must be a number from 1 to 100,000,000")]
    [InlineData("zipf:skew=NaN", "skew must be a number")]
    [InlineData("loop:keys=1.5", "whole number")]
    public void A_bad_description_is_explained(string description, string cause) =>
        Assert.Contains(cause, Assert.Throws<ToolException>(() => Generators.Create(description, 1)).Message);
}
