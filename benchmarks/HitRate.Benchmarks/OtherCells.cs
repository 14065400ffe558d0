using Orleans.AdaptiveCache.Cli.Simulation;

namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>Our hit rates beyond the reference cells, against our own fixed policies.</summary>
internal static class OtherCells
{
    private const long Megabyte = 1 << 20;

    private static readonly string[] Candidates = new AdaptationOptions().ResolveCandidates();

    private static readonly (string File, long[] Megabytes)[] SizedTraces =
        [("cloudPhysicsIO.csv", [16, 64, 256, 1024]), ("request.trace.xz", [16, 64, 256, 1024])];

    private static readonly (string Trace, long Capacity)[] Joined =
    [
        ("oltp+loop+web07", 850), ("multi2+corda+sprite+gli", 1_400), ("docker+cloudphysics+oltp", 3_000), ("scarab-recs+docker", 9_000),
    ];

    public static void MeasureBytes(TraceFolder traces, Report report)
    {
        Report.Table("Byte capacities", "trace", "capacity", "adaptive", "lru", "best candidate", "which", "adaptive, of bytes", "lru, of bytes");
        var (underLru, underBest) = (double.MinValue, double.MinValue);
        foreach (var (file, megabytes) in SizedTraces)
        {
            var simulator = new Simulator { Policies = ["adaptive", .. Candidates], Capacities = [.. megabytes.Select(size => new Capacity(size * Megabyte, IsBytes: true))] };
            foreach (var results in simulator.Run(traces.ReadSized(file)).GroupBy(result => result.Capacity))
            {
                var (adaptive, lru, best) = (results.First(), results.Single(result => result.Policy == "lru"), results.Skip(1).MaxBy(result => result.Hits)!);
                Report.Row(file, results.Key, 100 * adaptive.HitRate, 100 * lru.HitRate, 100 * best.HitRate, best.Policy, 100 * adaptive.ByteHitRate!.Value, 100 * lru.ByteHitRate!.Value);
                underLru = Math.Max(underLru, 100 * (lru.HitRate - adaptive.HitRate));
                underBest = Math.Max(underBest, 100 * (best.HitRate - adaptive.HitRate));
            }
        }

        report.Figure("bytesMostUnderLru", underLru, atMost: 0);
        report.Figure("bytesMostUnderBestCandidate", underBest, atMost: 1.5);
    }

    /// <summary>Cells that no constant was tuned on: other capacities, and traces joined end to end.</summary>
    public static void MeasureUntuned(TraceFolder traces, Report report)
    {
        string[] classics = [.. Candidates.Except(["hit-density"]), "lirs:hir=0.1", "w-tinylfu", "2q"];
        var cells = traces.Cells.Select(cell => cell with { Capacity = cell.Capacity * 7 / 5 })
            .Concat(Joined.Select(joined => new TraceFolder.Cell(joined.Trace, joined.Capacity, new Dictionary<string, double>())));
        Report.Table("Other cells", "trace", "capacity", "adaptive", "best classic policy", "which", "lru");
        List<(double Adaptive, double Best, double Lru)> rows = [];
        foreach (var (cell, requests) in traces.WithRequests(cells))
        {
            var hitRates = TraceFolder.HitRates(requests, cell.Capacity, ["adaptive", .. classics]);
            var best = classics.MaxBy(policy => hitRates[policy])!;
            rows.Add((hitRates["adaptive"], hitRates[best], hitRates["lru"]));
            Report.Row(cell.Trace, cell.Capacity, hitRates["adaptive"], hitRates[best], best, hitRates["lru"]);
        }

        report.Figure("otherMean", rows.Average(row => row.Adaptive));
        report.Figure("otherBestClassicMean", rows.Average(row => row.Best));
        report.Figure("otherLruMean", rows.Average(row => row.Lru));
        report.Figure("otherMostUnderBestClassic", rows.Max(row => row.Best - row.Adaptive));
    }

    /// <summary>What a cache says of other capacities, against what it gets when it is given them.</summary>
    public static void MeasureSizing(TraceFolder traces, Report report)
    {
        Report.Table("Estimated / simulated hit rate at other capacities", "trace", "capacity", "half", "twice", "four times");
        var largestError = 0.0;
        foreach (var (cell, requests) in traces.WithRequests(traces.Cells.Where(cell => cell.Capacity >= 5_000)))
        {
            using var cache = new AdaptiveCache<ulong, bool>(new AdaptiveCacheOptions<ulong, bool> { Capacity = cell.Capacity, EstimateCapacities = true, Adaptation = { Seed = Simulator.DefaultSeed } });
            Array.ForEach(requests, request => cache.GetOrAdd(request.Key, true));
            var pairs = cache.GetAdaptation().CapacityEstimates.Where(estimate => estimate.CapacityFactor != 1).AsParallel().AsOrdered()
                .Select(estimate => (Estimated: 100 * estimate.HitRate, Simulated: TraceFolder.HitRates(requests, (long)(cell.Capacity * estimate.CapacityFactor), ["adaptive"])["adaptive"]))
                .ToList();
            Report.Row([cell.Trace, cell.Capacity, .. pairs.Select(pair => $"{pair.Estimated:F1} / {pair.Simulated:F1}")]);
            largestError = Math.Max(largestError, pairs.Max(pair => Math.Abs(pair.Estimated - pair.Simulated)));
        }

        report.Figure("sizingLargestError", largestError, atMost: 3);
    }
}
