using System.Collections.Immutable;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Filters;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Order;
using BenchmarkDotNet.Reports;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.NoEmit;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>Runs <see cref="SpeedBenchmark"/> and prints each cache's median time. Ratios compare times of the same round.</summary>
internal static class SpeedReport
{
    private static readonly Contender[] Peers = [Contender.FastConcurrentLru, Contender.ConcurrentLfu, Contender.MemoryCache];

    public static void Run(Dictionary<string, double> figures, Workload workload)
    {
        var rows = BenchmarkRunner.Run<SpeedBenchmark>(Configure(workload)).Reports
            .OrderBy(report => Parameter<int>(report.BenchmarkCase, "Round"))
            .GroupBy(report => RowOf(report.BenchmarkCase))
            .ToDictionary(row => row.Key, row => row.ToLookup(report => Parameter<Contender>(report.BenchmarkCase, "Cache"), Nanoseconds));

        Console.WriteLine($"\n| {workload} | Threads | AdaptiveCache | {string.Join(" | ", Peers)} | Over the fastest peer |");
        Console.WriteLine("|---|---|---|---|---|---|---|");
        var worst = 0.0;
        foreach (var (row, times) in rows)
        {
            var ratio = Peers.Where(times.Contains).Max(peer => MedianRatio(times[Contender.AdaptiveCache], times[peer]));
            var cells = Peers.Prepend(Contender.AdaptiveCache).Select(cache =>
                times.Contains(cache) ? $"{Median(times[cache]):F0} ns ({100 * SpeedBenchmark.HitRates[(row, cache)]:F1}%)" : "");
            Console.WriteLine($"| {Describe(row.Expires)} | {row.Threads} | {string.Join(" | ", cells)} | {ratio:F2} |");
            worst = Math.Max(worst, ratio);
        }

        figures[$"worstRatio{workload}"] = worst;
        if (workload == Workload.Misses)
        {
            figures["twoThreadsOverOne"] = Math.Min(ReportScaling(expires: false), ReportScaling(expires: true));
        }

        double ReportScaling(bool expires)
        {
            var scaling = 2 * MedianRatio(Ours(threads: 1), Ours(threads: 2));
            Console.WriteLine($"\n{Describe(expires)}: two threads make {scaling:F2} times the calls a second of one.");
            return scaling;

            IEnumerable<double> Ours(int threads) => rows[new(workload, expires, threads)][Contender.AdaptiveCache];
        }
    }

    private static ManualConfig Configure(Workload workload)
    {
        var job = Job.Default.WithToolchain(InProcessNoEmitToolchain.Instance)
            .WithInvocationCount(1).WithUnrollFactor(1).WithWarmupCount(0).WithIterationCount(2)
            .WithEvaluateOverhead(false).WithGcForce(false);

        // A full MemoryCache refuses insertions, so it is no peer on misses.
        var alwaysHits = WorkloadShape.Of(workload).AlwaysHits;
        return ManualConfig.CreateEmpty().AddJob(job).AddLogger(new TextLogger(Console.Error)).WithOptions(ConfigOptions.DisableLogFile)
            .WithOrderer(new RoundByRound())
            .AddFilter(new SimpleFilter(benchmark => RowOf(benchmark).Workload == workload))
            .AddFilter(new SimpleFilter(benchmark => alwaysHits || benchmark.Parameters["Cache"] is not Contender.MemoryCache));
    }

    private static string Describe(bool expires) => expires ? "With a lifetime" : "No lifetime";

    private static T Parameter<T>(BenchmarkCase benchmark, string name) => (T)benchmark.Parameters[name];

    private static SpeedBenchmark.Row RowOf(BenchmarkCase benchmark) =>
        new(Parameter<Workload>(benchmark, "Workload"), Parameter<bool>(benchmark, "Expires"), Parameter<int>(benchmark, "Threads"));

    // The first of a round's iterations also brings the case back into the processor's caches.
    private static double Nanoseconds(BenchmarkReport report) =>
        report.ResultStatistics?.Min ?? throw new InvalidOperationException($"{report.BenchmarkCase.DisplayInfo} did not run.");

    private static double Median(IEnumerable<double> values) => values.Order().ElementAt(values.Count() / 2);

    private static double MedianRatio(IEnumerable<double> times, IEnumerable<double> others) =>
        Median(times.Zip(others, (time, other) => time / other));

    private sealed class RoundByRound : DefaultOrderer
    {
        public override IEnumerable<BenchmarkCase> GetExecutionOrder(
            ImmutableArray<BenchmarkCase> benchmarkCases, IEnumerable<BenchmarkLogicalGroupRule>? order = null) =>
            benchmarkCases.OrderBy(benchmark => RowOf(benchmark).Expires)
                .ThenBy(benchmark => Parameter<int>(benchmark, "Round"))
                .ThenBy(benchmark => RowOf(benchmark).Threads);
    }
}
