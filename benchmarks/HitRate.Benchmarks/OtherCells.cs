using Orleans.AdaptiveCache.Cli.Replay;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>Our hit rates beyond the reference cells, against our own fixed policies.</summary>
internal static class OtherCells
{
    private const int LongestReplay = 1_000_000;

    private static readonly string[] Candidates = new AdaptationOptions().ResolveCandidates();

    private static readonly (string Trace, long Capacity)[] Joined =
    [
        ("oltp+loop+web07", 850), ("multi2+corda+sprite+gli", 1_400), ("docker+cloudphysics+oltp", 3_000), ("scarab-recs+docker", 9_000),
    ];

    /// <summary>Replays the cells that fill more than one partition through a cluster in this process.</summary>
    public static void MeasureCluster(TraceFolder traces, Report report)
    {
        Report.Table("Through a cluster", "trace", "capacity", "partitions", "replay", "simulate");
        var largestDifference = 0.0;
        foreach (var (cell, requests) in traces.WithRequests(traces.AllCells.Where(cell => cell.Capacity > 2_048)))
        {
            var start = requests[..Math.Min(requests.Length, LongestReplay)];
            var replayed = ReplayAsync(start, cell.Capacity).GetAwaiter().GetResult();
            var simulated = TraceFolder.HitRates(start, cell.Capacity, ["adaptive"])["adaptive"];
            Report.Row(cell.Trace, cell.Capacity, replayed.Partitions, 100 * replayed.HitRate, simulated);
            largestDifference = Math.Max(largestDifference, Math.Abs((100 * replayed.HitRate) - simulated));
        }

        report.Figure("clusterLargestDifference", largestDifference, atMost: 1);
    }

    /// <summary>Cells that no constant was tuned on: other capacities, and traces joined end to end.</summary>
    public static void MeasureUntuned(TraceFolder traces, Report report)
    {
        string[] classics = [.. Candidates.Except(["hit-density"]), "lirs:hir=0.1", "w-tinylfu", "2q"];
        var cells = traces.AllCells.Select(cell => cell with { Capacity = cell.Capacity * 7 / 5 })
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
        report.Figure("otherMostUnderLru", rows.Max(row => row.Lru - row.Adaptive), atMost: 3);
    }

    /// <summary>What a cache says of other capacities, against what it gets when it is given them.</summary>
    public static void MeasureSizing(TraceFolder traces, Report report)
    {
        Report.Table("Estimated / simulated hit rate at other capacities", "trace", "capacity", "half", "twice", "four times");
        var largestError = 0.0;
        foreach (var (cell, requests) in traces.WithRequests(traces.Cells.Where(cell => cell.Capacity >= 5_000)))
        {
            using var cache = new AdaptiveCache<ulong, bool>(new AdaptiveCacheOptions<ulong, bool>
            {
                Capacity = cell.Capacity,
                EstimateCapacities = true,
                Adaptation = { Seed = Simulator.DefaultSeed },
            });
            Array.ForEach(requests, request => cache.GetOrAdd(request.Key, true));
            var pairs = cache.GetAdaptation().CapacityEstimates.Where(estimate => estimate.CapacityFactor != 1).AsParallel().AsOrdered()
                .Select(estimate => (
                    Estimated: 100 * estimate.HitRate,
                    Simulated: TraceFolder.HitRates(requests, (long)(cell.Capacity * estimate.CapacityFactor), ["adaptive"])["adaptive"]))
                .ToList();
            Report.Row([cell.Trace, cell.Capacity, .. pairs.Select(pair => $"{pair.Estimated:F1} / {pair.Simulated:F1}")]);
            largestError = Math.Max(largestError, pairs.Max(pair => Math.Abs(pair.Estimated - pair.Simulated)));
        }

        report.Figure("sizingLargestError", largestError, atMost: 3);
    }

    private static async Task<ReplaySummary> ReplayAsync(TraceRequest[] requests, long capacity)
    {
        await using var target = new EmbeddedTarget(new Capacity(capacity), partitions: null, silos: 1, Simulator.DefaultSeed);
        var replayer = await Replayer.StartAsync(target, withSizes: false);
        await replayer.PlayAsync(requests, onProgress: _ => { });
        return await replayer.SummarizeAsync();
    }
}
