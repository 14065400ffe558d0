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

/// <summary>Runs <see cref="SpeedBenchmark"/> and prints each cache's median time beside its hit rate. Ratios compare times of the same round.</summary>
internal static class SpeedReport
{
    public static void Run(Dictionary<string, double> figures, bool withCopiedKeys)
    {
        var job = Job.Default.WithToolchain(InProcessNoEmitToolchain.Instance)
            .WithInvocationCount(1).WithUnrollFactor(1).WithWarmupCount(0).WithIterationCount(2).WithEvaluateOverhead(false).WithGcForce(false);
        var config = ManualConfig.CreateEmpty().AddJob(job).AddLogger(new TextLogger(Console.Error)).WithOptions(ConfigOptions.DisableLogFile)
            .WithOrderer(new RoundByRound())
            .AddFilter(new SimpleFilter(benchmark => benchmark.Parameters["Key"] is SpeedBenchmark.CopiedString == withCopiedKeys))

            // A dictionary never evicts, so it has no place in the miss-heavy stream.
            .AddFilter(new SimpleFilter(benchmark => benchmark.Parameters["Workload"] is not Workload.MissHeavy || benchmark.Parameters["Cache"] is not Contender.ConcurrentDictionary));
        var rows = BenchmarkRunner.Run<SpeedBenchmark>(config).Reports.OrderBy(report => Parameter<int>(report.BenchmarkCase, "Round"))
            .GroupBy(report => RowOf(report.BenchmarkCase))
            .ToDictionary(row => row.Key, row => row.ToLookup(report => Parameter<Contender>(report.BenchmarkCase, "Cache"), Nanoseconds));

        var contenders = Enum.GetValues<Contender>();
        Console.WriteLine($"\n| Workload | Key | Threads | {string.Join(" | ", contenders)} |\n|---|---|---|{string.Concat(contenders.Select(_ => "---|"))}");
        foreach (var (row, times) in rows)
        {
            var cells = contenders.Select(cache => times.Contains(cache) ? $"{Median(times[cache]):F0} ns ({100 * SpeedBenchmark.HitRates[(row, cache)]:F1}%)" : "");
            Console.WriteLine($"| {row.Workload} | {row.Key} | {row.Threads} | {string.Join(" | ", cells)} |");
        }

        figures["hitVsConcurrentLfu"] = WorstRatio(Workload.Hits, Contender.ConcurrentLfu);
        figures["hitVsMemoryCache"] = WorstRatio(Workload.Hits, Contender.MemoryCache);
        figures["hitVsFastConcurrentLru"] = WorstRatio(Workload.Hits, Contender.FastConcurrentLru);
        figures["hitVsConcurrentDictionary"] = WorstRatio(Workload.Hits, Contender.ConcurrentDictionary);
        figures["missVsConcurrentLfu"] = WorstRatio(Workload.MissHeavy, Contender.ConcurrentLfu);

        double WorstRatio(Workload workload, Contender peer) => rows.Where(row => row.Key.Workload == workload)
            .Max(row => Median(row.Value[Contender.AdaptiveCache].Zip(row.Value[peer], (ours, theirs) => ours / theirs)));
    }

    private static T Parameter<T>(BenchmarkCase benchmark, string name) => (T)benchmark.Parameters[name];

    private static SpeedBenchmark.Row RowOf(BenchmarkCase benchmark) =>
        new(Parameter<Workload>(benchmark, "Workload"), Parameter<string>(benchmark, "Key"), Parameter<int>(benchmark, "Threads"));

    // The first of a round's iterations also brings the case back into the processor's caches.
    private static double Nanoseconds(BenchmarkReport report) =>
        report.ResultStatistics?.Min ?? throw new InvalidOperationException($"{report.BenchmarkCase.DisplayInfo} did not run.");

    private static double Median(IEnumerable<double> values) => values.Order().ElementAt(values.Count() / 2);

    private sealed class RoundByRound : DefaultOrderer
    {
        public override IEnumerable<BenchmarkCase> GetExecutionOrder(ImmutableArray<BenchmarkCase> benchmarkCases, IEnumerable<BenchmarkLogicalGroupRule>? order = null) =>
            benchmarkCases.OrderBy(benchmark => RowOf(benchmark).ToString(), StringComparer.Ordinal).ThenBy(benchmark => Parameter<int>(benchmark, "Round"));
    }
}
