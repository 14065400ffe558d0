using BenchmarkDotNet.Attributes;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>The time of one operation as each thread sees it.</summary>
/// <remarks>A shared machine changes speed every few seconds, so the caches of one row stay alive and take turns for many short rounds.</remarks>
public class SpeedBenchmark
{
    internal const int OperationsPerThread = 1 << 18;
    internal const string CopiedString = "copied string";

    private const int RoundCount = 11;

    private static readonly Dictionary<Contender, Func<double>> Running = [];
    private static Row _runningRow;

    private Func<double> _play = () => 0;
    private double _hitRate;

    public static IEnumerable<int> Rounds => Enumerable.Range(1, RoundCount);

    [ParamsAllValues]
    public Workload Workload { get; set; }

    /// <summary>With <see cref="CopiedString"/>, a key is looked up by an equal string, not by the very object that was stored.</summary>
    [Params("string", "long", CopiedString)]
    public string Key { get; set; } = "";

    [Params(1, 2)]
    public int Threads { get; set; }

    [ParamsSource(nameof(Rounds))]
    public int Round { get; set; }

    [ParamsAllValues]
    public Contender Cache { get; set; }

    internal static Dictionary<(Row Row, Contender Cache), double> HitRates { get; } = [];

    [GlobalSetup]
    public void Setup()
    {
        if (new Row(Workload, Key, Threads) is var row && row != _runningRow)
        {
            _runningRow = row;
            Running.Clear();
            GC.Collect();
        }

        _play = Running.TryGetValue(Cache, out var play) ? play : Running[Cache] = IsolatedCase.Start(Cache, Workload, Key, Threads);
    }

    [Benchmark(OperationsPerInvoke = OperationsPerThread)]
    public double Play() => _hitRate = _play();

    [GlobalCleanup]
    public void KeepHitRate() => HitRates[(_runningRow, Cache)] = _hitRate;

    internal readonly record struct Row(Workload Workload, string Key, int Threads);
}
