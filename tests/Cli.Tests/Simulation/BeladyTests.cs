using CsCheck;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Tests.Simulation;

public sealed class BeladyTests
{
    [Fact]
    public void No_choice_of_victims_gets_more_hits() =>
        Gen.Select(Gen.Int[0, 4].Array[1, 12], Gen.Int[1, 3]).Sample(
            (keys, capacity) =>
                Assert.Equal(MostHits(keys, [], capacity), Play(capacity, [.. keys.Select(key => TraceRequest.For(key))]).Hits),
            seed: "0000000000aa",
            iter: 300,
            threads: 1);

    [Fact]
    public void A_heavy_entry_evicts_as_many_as_it_needs_and_one_too_heavy_evicts_none()
    {
        TraceRequest a = TraceRequest.For("a", 4), b = TraceRequest.For("b", 4), heavy = TraceRequest.For("heavy", 8),
        huge = TraceRequest.For("huge", 11);

        var tally = Play(10, [a, b, huge, a, b, heavy, heavy, a, b, huge]);

        Assert.Equal((3, 16), (tally.Hits, tally.HitWeight));
    }

    private static Tally Play(int capacity, TraceRequest[] requests)
    {
        var belady = new Belady();
        belady.Add(requests);
        return belady.Play(capacity);
    }

    private static int MostHits(int[] keys, int[] held, int capacity) => keys switch
    {
        [] => 0,
        [var key, .. var rest] when held.Contains(key) => 1 + MostHits(rest, held, capacity),
        [var key, .. var rest] when held.Length < capacity => MostHits(rest, [.. held, key], capacity),
        [var key, .. var rest] => held.Max(victim => MostHits(rest, [.. held.Except([victim]), key], capacity)),
    };
}
