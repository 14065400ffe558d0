using System.Diagnostics;
using System.Runtime;
using BenchmarkDotNet.Attributes;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>The time of one operation as each thread sees it.</summary>
public class SpeedBenchmark
{
    internal const int OperationsPerThread = 1 << 18;
    internal const string CopiedString = "copied string";

    private static readonly TimeSpan QuietJit = TimeSpan.FromSeconds(0.6);
    private static readonly TimeSpan LongestWarmUp = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan NegligibleCompilation = TimeSpan.FromMilliseconds(5);

    private Func<double> _play = () => 0;

    /// <summary>Every case runs twice, minutes apart, because a shared machine has slow spells.</summary>
    [Params(1, 2, Priority = -1)]
    public int Pass { get; set; }

    [ParamsAllValues(Priority = 0)]
    public Workload Workload { get; set; }

    /// <summary>With <see cref="CopiedString"/>, a key is looked up by an equal string, not by the very object that was stored.</summary>
    [Params("string", "long", CopiedString, Priority = 1)]
    public string Key { get; set; } = "";

    [Params(1, 2, Priority = 2)]
    public int Threads { get; set; }

    [ParamsAllValues(Priority = 3)]
    public Contender Cache { get; set; }

    [GlobalSetup]
    public void Setup()
    {
        _play = Key == "long"
            ? new Driver<long>(Cache, Workload, Threads, id => id).Play
            : new Driver<string>(Cache, Workload, Threads, Keys.Text, storesCopies: Key == CopiedString).Play;

        // The JIT optimises by elapsed time, not by iterations, and takes seconds over a path with evictions.
        var (clock, compiled, quietSince) = (Stopwatch.StartNew(), TimeSpan.Zero, TimeSpan.Zero);
        while (clock.Elapsed - quietSince < QuietJit && clock.Elapsed < LongestWarmUp)
        {
            _play();
            if (JitInfo.GetCompilationTime() - compiled > NegligibleCompilation)
            {
                (compiled, quietSince) = (JitInfo.GetCompilationTime(), clock.Elapsed);
            }
        }
    }

    [Benchmark(OperationsPerInvoke = OperationsPerThread)]
    public double Play() => _play();

    /// <summary>Reports from the process that was timed, whose output the host reads.</summary>
    [GlobalCleanup]
    public void ReportHitRate() => Console.WriteLine($"{SpeedReport.HitRatePrefix}{_play():R}");
}
