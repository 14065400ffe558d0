using CsCheck;
using Orleans.AdaptiveCache.Coordination;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class ReportPoolTests
{
    private static readonly SiloAddress[] Silos = AssignmentTests.Silos(3);

    [Fact]
    public void Late_repeated_missing_and_reordered_reports_count_every_request_once()
    {
        var arrivals = Gen.Select(Gen.Int[0, 2], Gen.Int[1, 20]).Array[0, 60];
        var random = new PCG(stream: 1, seed: 7);
        for (var run = 0; run < 200; run++)
        {
            var pool = new ReportPool("lru");
            var observed = 0L;
            (int, int)[] reports = [(2, 1), (1, 1), (0, 1), .. arrivals.Generate(random, null, out _), (0, 20), (1, 20), (2, 20)];
            foreach (var (silo, sequence) in reports)
            {
                pool.Add(Silos[silo], Report(sequence));
                var epoch = pool.TakeEpoch();
                Assert.InRange(epoch.Requests, 0, 200);
                observed += epoch.Requests;
            }

            Assert.Equal((600, 600, 3 * 64), (observed, pool.Totals.Hits, pool.TakeEpoch().SampledEntries));
        }
    }

    [Fact]
    public void Old_history_and_other_candidates_are_not_evidence_and_totals_outlast_their_silo()
    {
        var pool = new ReportPool("lru");
        pool.Add(Silos[0], Report(sequence: 7));
        pool.Add(Silos[1], Report(sequence: 1, candidates: "arc"));
        pool.Add(Silos[0], Report(sequence: 8));
        pool.KeepOnly([]);

        Assert.Equal((10, 90), (pool.TakeEpoch().Requests, pool.Totals.Hits));
    }

    [Fact]
    public void Stored_state_of_format_1_opens_and_a_later_format_is_refused()
    {
        var state = new Dictionary<string, string>
        {
            ["version"] = "1",
            ["decision"] = """
                {"Number":{"Command":5,"Switch":6},"Policy":"arc","Resize":{"Command":5,"Capacity":800,"Configured":1000},"Selector":"{}"}
                """,
        };

        var decision = DecisionStorage.Parse(state);
        Assert.Equal(new Decision(new(5, 6), "arc", new(5, 800, 1000), "{}"), decision);
        Assert.Equal((800, 2000), (Resize.Apply(decision.Resize, configured: 1000), Resize.Apply(decision.Resize, configured: 2000)));

        state["version"] = "2";
        Assert.Throws<NotSupportedException>(() => DecisionStorage.Parse(state));
    }

    private static SiloReport Report(int sequence, string candidates = "lru") => new()
    {
        Sequence = sequence,
        Race = new RaceTotals(10 * sequence, 0, 10 * sequence, [sequence], [], 64, candidates),
        Silo = new SiloStatistics { Silo = "silo", Hits = 10 * sequence },
    };
}
