using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>Our hit rates on the cells for which other caches' are known.</summary>
internal static class ReferenceCells
{
    private static readonly string[] Peers = ["best-fixed", "caffeine", "bitfaster-lfu", "lru", "belady"];

    private static readonly (string Policy, string Column, double Tolerance)[] Agreements =
    [
        ("lru", "lru", 0.05), ("fifo", "fifo", 0.05), ("lfu", "lfu", 0.05), ("sieve", "sieve", 0.05), ("arc", "arc", 0.05),
        ("optimal", "belady", 0.05), ("s3fifo", "s3fifo", 0.5), ("2q", "2q", 0.5),

        // The reference bounds its whole stack at twice the capacity, which leaves one capacity for ghosts.
        ("lirs:history=1", "lirs", 0.5),
    ];

    public static void MeasureAdaptive(TraceFolder traces, Report report)
    {
        MeasureSet(traces, traces.Cells, report, "first", (Mean: 57.2, AgainstLru: -1, AgainstBestFixed: -2));
        if (traces.SecondCells.Count > 0)
        {
            MeasureSet(traces, traces.SecondCells, report, "second", (Mean: 31.3, AgainstLru: -3, AgainstBestFixed: -4));
        }

        var start = traces.ReadKeys("oltp")[..200_000];
        var overLru = TraceFolder.AdaptiveBySeed(start, 25_000).Average() - TraceFolder.HitRates(start, 25_000, ["lru"])["lru"];
        report.Figure("youngOltpAgainstLru", overLru, atLeast: -0.5);
    }

    public static void MeasureAgreement(TraceFolder traces, Report report)
    {
        var rows = Measure(traces, [.. Agreements.Select(agreement => agreement.Policy)]);
        Report.Table("Agreement with the reference implementations", "policy", "mean", "reference mean", "largest difference", "in cell");
        foreach (var (policy, column, tolerance) in Agreements)
        {
            var (cell, difference) = rows
                .Select(row => (row.Cell, Difference: Math.Abs(row.HitRates[policy] - row.Cell.Reference[column])))
                .MaxBy(row => row.Difference);
            var referenceMean = rows.Average(row => row.Cell.Reference[column]);
            Report.Row(policy, rows.Average(row => row.HitRates[policy]), referenceMean, difference, $"{cell.Trace} {cell.Capacity}");
            report.Figure($"{column}Difference", difference, atMost: tolerance);
        }
    }

    public static void MeasureFixedPolicies(TraceFolder traces, Report report)
    {
        string[] policies = [.. new PolicyCatalog().Names, "lirs:hir=0.1", "w-tinylfu:window=0.2"];
        var rows = Measure(traces, policies);
        Report.Table("Fixed policies", "policy", "mean", "largest loss", "in cell", "best in");
        foreach (var policy in policies.OrderByDescending(policy => rows.Average(row => row.HitRates[policy])))
        {
            var losses = rows
                .Select(row => (Cell: $"{row.Cell.Trace} {row.Cell.Capacity}", Loss: row.HitRates.Values.Max() - row.HitRates[policy]))
                .ToList();
            var largest = losses.MaxBy(cell => cell.Loss);
            var won = string.Join(", ", losses.Where(cell => cell.Loss == 0).Select(cell => cell.Cell));
            Report.Row(policy, rows.Average(row => row.HitRates[policy]), largest.Loss, largest.Cell, won);
        }

        report.Figure("bestSingleFixedMean", policies.Max(policy => rows.Average(row => row.HitRates[policy])));
        report.Figure("bestOwnFixedPerCellMean", rows.Average(row => row.HitRates.Values.Max()));
    }

    private static void MeasureSet(
        TraceFolder traces,
        IReadOnlyList<TraceFolder.Cell> cells,
        Report report,
        string set,
        (double Mean, double AgainstLru, double AgainstBestFixed) least)
    {
        Report.Table($"Hit rate in percent, {set} set, mean of {TraceFolder.Seeds} seeds", ["trace", "capacity", "adaptive", .. Peers]);
        List<(TraceFolder.Cell Cell, double HitRate)> rows = [];
        foreach (var (cell, requests) in traces.WithRequests(cells))
        {
            rows.Add((cell, TraceFolder.AdaptiveBySeed(requests, cell.Capacity).Average()));
            Report.Row([cell.Trace, cell.Capacity, rows[^1].HitRate, .. Peers.Select(peer => cell.Reference[peer])]);
        }

        var mean = rows.Average(row => row.HitRate);
        Report.Row(["mean", "", mean, .. Peers.Select(peer => cells.Average(cell => cell.Reference[peer]))]);
        report.Figure($"{set}Mean", mean, atLeast: least.Mean);
        report.Figure($"{set}WorstAgainstLru", WorstAgainst("lru"), atLeast: least.AgainstLru);
        report.Figure($"{set}WorstAgainstBestFixed", WorstAgainst("best-fixed"), atLeast: least.AgainstBestFixed);
        foreach (var stress in rows.Where(row => row.Cell.Trace == "stress"))
        {
            report.Figure("stress", stress.HitRate, atLeast: 39.95);
        }

        double WorstAgainst(string peer) => rows.Min(row => row.HitRate - row.Cell.Reference[peer]);
    }

    private static List<(TraceFolder.Cell Cell, Dictionary<string, double> HitRates)> Measure(TraceFolder traces, string[] policies) =>
        [.. traces.WithRequests(traces.Cells).Select(row => (row.Cell, TraceFolder.HitRates(row.Requests, row.Cell.Capacity, policies)))];
}
