using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>What the other objectives gain over the default one.</summary>
internal static class Objectives
{
    private const long Megabyte = 1 << 20;

    private static readonly string[] SizedTraces = ["cloudPhysicsIO.csv", "request.trace.xz"];
    private static readonly long[] Megabytes = [16, 64, 256, 1024];

    public static void MeasureLoadTime(TraceFolder traces, Report report)
    {
        Report.Table(
            "Total miss cost", "trace", "capacity", "seconds, default objective", "% less, load time", "% less, GDSF", "% less, no limit");
        List<(double Ours, double GreedyDual, double Unlimited)> rows = [];
        foreach (var (cell, keys) in traces.WithRequests(traces.AllCells))
        {
            var requests = Array.ConvertAll(keys, request => request with { Cost = MillisecondsOf(request.Key) });
            var seconds = new[] { CacheObjective.Hits, CacheObjective.LoadTime }.AsParallel().AsOrdered()
                .Select(objective => Run(requests, new Capacity(cell.Capacity), "adaptive", objective).Tally.MissSeconds).ToArray();
            var firstLoads = requests.DistinctBy(request => request.Key).Sum(request => request.Cost / 1000.0);
            rows.Add((Saving(seconds[1]), Saving(GreedyDualSizeFrequency.MissSeconds(requests, cell.Capacity)), Saving(firstLoads)));
            Report.Row(cell.Trace, cell.Capacity, seconds[0], rows[^1].Ours, rows[^1].GreedyDual, rows[^1].Unlimited);

            double Saving(double missSeconds) => 100 * (1 - (missSeconds / seconds[0]));
        }

        report.Figure("costSavedMean", rows.Average(row => row.Ours), atLeast: 30);
        report.Figure("costSavedMeanFirstSet", rows.Take(traces.Cells.Count).Average(row => row.Ours));
        report.Figure("costSavedLeast", rows.Min(row => row.Ours));
        report.Figure("costSavedMeanGreedyDual", rows.Average(row => row.GreedyDual));
        report.Figure("costSavedMeanUnlimited", rows.Average(row => row.Unlimited));
    }

    public static void MeasureBytes(TraceFolder traces, Report report)
    {
        Report.Table(
            $"Byte capacities, mean of {TraceFolder.Seeds} seeds",
            ["trace", "capacity", "hits", "hits, lru", "bytes", "bytes, objective bytes", "bytes, lru"]);
        List<(double Hits, double Bytes)> overLru = [];
        foreach (var file in SizedTraces)
        {
            var requests = traces.ReadSized(file);
            foreach (var capacity in Megabytes.Select(size => new Capacity(size * Megabyte, IsBytes: true)))
            {
                var lru = Run(requests, capacity, "lru", CacheObjective.Hits);
                var forHits = BySeed(CacheObjective.Hits);
                var hitRate = 100 * forHits.Average(result => result.HitRate);
                var byteHitRate = ByteHitRate(BySeed(CacheObjective.Bytes));
                Report.Row(file, capacity, hitRate, 100 * lru.HitRate, ByteHitRate(forHits), byteHitRate, ByteHitRate([lru]));
                overLru.Add((hitRate - (100 * lru.HitRate), byteHitRate - ByteHitRate([lru])));

                SimulationResult[] BySeed(CacheObjective objective) =>
                    [.. Enumerable.Range(1, TraceFolder.Seeds).Select(seed => Run(requests, capacity, "adaptive", objective, seed))];
            }
        }

        report.Figure("bytesHitsWorstAgainstLru", overLru.Min(row => row.Hits), atLeast: 0);
        report.Figure("bytesObjectiveWorstAgainstLru", overLru.Min(row => row.Bytes), atLeast: -0.2);
    }

    private static double ByteHitRate(SimulationResult[] results) => 100 * results.Average(result => result.ByteHitRate!.Value);

    // Keys are hashes, so this draws a cost for each.
    private static float MillisecondsOf(ulong key) => (key % 100) switch
    {
        < 80 => 1,
        < 95 => 20,
        _ => 400,
    };

    private static SimulationResult Run(
        TraceRequest[] requests, Capacity capacity, string policy, CacheObjective objective, int seed = Simulator.DefaultSeed) =>
        new Simulator { Policies = [policy], Capacities = [capacity], Seed = seed, Configure = options => options.Objective = objective }
            .Run(requests)[0];
}
