using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>Our hit rates on the cells for which other caches' are known.</summary>
internal static class ReferenceCells
{
    private const int Seeds = 3;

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
        Report.Table($"Hit rate in percent, mean of {Seeds} seeds", ["trace", "capacity", "adaptive", "lowest seed", .. Peers]);
        List<(TraceFolder.Cell Cell, double[] BySeed)> rows = [];
        foreach (var (cell, requests) in traces.WithRequests(traces.Cells))
        {
            var bySeed = Enumerable.Range(1, Seeds).AsParallel().AsOrdered()
                .Select(seed => TraceFolder.HitRates(requests, cell.Capacity, ["adaptive"], seed)["adaptive"]).ToArray();
            rows.Add((cell, bySeed));
            Report.Row([cell.Trace, cell.Capacity, bySeed.Average(), bySeed.Min(), .. Peers.Select(peer => cell.Reference[peer])]);
        }

        var mean = rows.Average(row => row.BySeed.Average());
        var lowestMean = Enumerable.Range(0, Seeds).Min(seed => rows.Average(row => row.BySeed[seed]));
        Report.Row(["mean", "", mean, lowestMean, .. Peers.Select(peer => rows.Average(row => row.Cell.Reference[peer]))]);
        report.Figure("mean", mean);
        report.Figure("meanOfLowestSeed", lowestMean, atLeast: 56.4);
        report.Figure("mostUnderBestFixed", rows.Max(row => row.Cell.Reference["best-fixed"] - row.BySeed.Min()), atMost: 3);
        foreach (var stress in rows.Where(row => row.Cell.Trace == "stress"))
        {
            report.Figure("stress", stress.BySeed.Min(), atLeast: 39.95);
        }
    }

    public static void MeasureAgreement(TraceFolder traces, Report report)
    {
        var rows = Measure(traces, [.. Agreements.Select(agreement => agreement.Policy)]);
        Report.Table("Agreement with the reference implementations", "policy", "mean", "reference mean", "largest difference", "in cell");
        foreach (var (policy, column, tolerance) in Agreements)
        {
            var (cell, difference) = rows.Select(row => (row.Cell, Difference: Math.Abs(row.HitRates[policy] - row.Cell.Reference[column]))).MaxBy(row => row.Difference);
            Report.Row(policy, rows.Average(row => row.HitRates[policy]), rows.Average(row => row.Cell.Reference[column]), difference, $"{cell.Trace} {cell.Capacity}");
            report.Figure($"{column}Difference", difference, atMost: tolerance);
        }
    }

    public static void MeasureFixedPolicies(TraceFolder traces, Report report)
    {
        string[] policies = [.. new PolicyCatalog().Names, "lirs:hir=0.1", "w-tinylfu:window=0.2"];
        var rows = Measure(traces, policies);
        Report.Table("Fixed policies", "policy", "mean", "cells won");
        foreach (var policy in policies.OrderByDescending(policy => rows.Average(row => row.HitRates[policy])))
        {
            Report.Row(policy, rows.Average(row => row.HitRates[policy]), rows.Count(row => row.HitRates[policy] == row.HitRates.Values.Max()));
        }

        report.Figure("bestSingleFixedMean", policies.Max(policy => rows.Average(row => row.HitRates[policy])));
        report.Figure("bestOwnFixedPerCellMean", rows.Average(row => row.HitRates.Values.Max()));
    }

    private static List<(TraceFolder.Cell Cell, Dictionary<string, double> HitRates)> Measure(TraceFolder traces, string[] policies) =>
        [.. traces.WithRequests(traces.Cells).Select(row => (row.Cell, TraceFolder.HitRates(row.Requests, row.Cell.Capacity, policies)))];
}
