using System.Globalization;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Filters;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Reports;
using BenchmarkDotNet.Running;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>Runs <see cref="SpeedBenchmark"/> and prints each cache's best time beside its hit rate.</summary>
internal static class SpeedReport
{
    public const string HitRatePrefix = "hit rate ";

    public static void Run(Dictionary<string, double> figures, bool withCopiedKeys)
    {
        var job = Job.Default.WithInvocationCount(1).WithUnrollFactor(1).WithWarmupCount(0).WithIterationCount(12).WithEvaluateOverhead(false).WithGcForce(false);
        var config = ManualConfig.CreateEmpty().AddJob(job).AddLogger(new TextLogger(Console.Error)).WithOptions(ConfigOptions.DisableLogFile)
            .WithBuildTimeout(TimeSpan.FromMinutes(5))
            .AddFilter(new SimpleFilter(benchmark => benchmark.Parameters["Key"] is SpeedBenchmark.CopiedString == withCopiedKeys))

            // A dictionary never evicts, so it has no place in the miss-heavy stream.
            .AddFilter(new SimpleFilter(benchmark => benchmark.Parameters["Workload"] is not Workload.MissHeavy || benchmark.Parameters["Cache"] is not Contender.ConcurrentDictionary));
        var rows = BenchmarkRunner.Run<SpeedBenchmark>(config).Reports
            .GroupBy(report => (Workload: Parameter<Workload>(report, "Workload"), Key: Parameter<string>(report, "Key"), Threads: Parameter<int>(report, "Threads")))
            .ToDictionary(row => row.Key, row => row.GroupBy(report => Parameter<Contender>(report, "Cache"), Measure).ToDictionary(passes => passes.Key, passes => passes.Min()));

        var contenders = Enum.GetValues<Contender>();
        Console.WriteLine($"\n| Workload | Key | Threads | {string.Join(" | ", contenders)} |\n|---|---|---|{string.Concat(contenders.Select(_ => "---|"))}");
        foreach (var ((workload, key, threads), row) in rows)
        {
            var cells = contenders.Select(contender => row.TryGetValue(contender, out var cell) ? $"{cell.Nanoseconds:F0} ns ({cell.HitRate:P1})" : "");
            Console.WriteLine($"| {workload} | {key} | {threads} | {string.Join(" | ", cells).Replace(" %", "%", StringComparison.Ordinal)} |");
        }

        figures["hitVsConcurrentLfu"] = WorstRatio(Workload.Hits, Contender.ConcurrentLfu);
        figures["hitVsMemoryCache"] = WorstRatio(Workload.Hits, Contender.MemoryCache);
        figures["hitVsFastConcurrentLru"] = WorstRatio(Workload.Hits, Contender.FastConcurrentLru);
        figures["hitVsConcurrentDictionary"] = WorstRatio(Workload.Hits, Contender.ConcurrentDictionary);
        figures["missVsConcurrentLfu"] = WorstRatio(Workload.MissHeavy, Contender.ConcurrentLfu);

        double WorstRatio(Workload workload, Contender peer) =>
            rows.Where(row => row.Key.Workload == workload).Max(row => row.Value[Contender.AdaptiveCache].Nanoseconds / row.Value[peer].Nanoseconds);
    }

    private static T Parameter<T>(BenchmarkReport report, string name) => (T)report.BenchmarkCase.Parameters[name];

    private static (double Nanoseconds, double HitRate) Measure(BenchmarkReport report)
    {
        var best = report.ResultStatistics?.Min ?? throw new InvalidOperationException($"{report.BenchmarkCase.DisplayInfo} did not run.");
        var line = report.ExecuteResults.SelectMany(result => result.StandardOutput).Single(line => line.StartsWith(HitRatePrefix, StringComparison.Ordinal));
        return (best, double.Parse(line[HitRatePrefix.Length..], CultureInfo.InvariantCulture));
    }
}
