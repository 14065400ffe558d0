using BenchmarkDotNet.Attributes;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>The time of one operation as each thread sees it.</summary>
/// <remarks>A shared machine changes speed every few seconds, so the caches of a row stay alive and take turns for many rounds.</remarks>
public class SpeedBenchmark
{
    internal const int OperationsPerThread = 1 << 17;

    private const int RoundCount = 9;

    private static readonly Dictionary<(Contender Cache, int Threads), Func<int, double>> Running = [];
    private static Row? _runningRow;
    private static Array _streams = Array.Empty<string[]>();

    private Func<int, double> _play = _ => 0;
    private double _hitRate;

    public static IEnumerable<int> Rounds => Enumerable.Range(1, RoundCount);

    [ParamsAllValues]
    public Workload Workload { get; set; }

    [ParamsAllValues]
    public bool Expires { get; set; }

    [Params(1, 2)]
    public int Threads { get; set; }

    [ParamsSource(nameof(Rounds))]
    public int Round { get; set; }

    [Params(Contender.AdaptiveCache, Contender.FastConcurrentLru, Contender.ConcurrentLfu, Contender.MemoryCache)]
    public Contender Cache { get; set; }

    internal static Dictionary<(Row Row, Contender Cache), double> HitRates { get; } = [];

    [GlobalSetup]
    public void Setup()
    {
        if (Workload != _runningRow?.Workload)
        {
            var shape = WorkloadShape.Of(Workload);
            _streams = Workload == Workload.NumberHits ? shape.DrawStreams(id => id) : shape.DrawStreams(Keys.Text);
        }

        if (Workload != _runningRow?.Workload || Expires != _runningRow?.Expires)
        {
            Running.Clear();
            GC.Collect();
        }

        _runningRow = new Row(Workload, Expires, Threads);

        // A cache in which threads have competed for insertions may work differently afterwards, so one thread gets its own.
        var key = (Cache, WorkloadShape.Of(Workload).AlwaysHits ? 1 : Threads);
        _play = Running.GetValueOrDefault(key) ?? IsolatedCase.Start(Cache, Workload, Expires, _streams);
        Running[key] = _play;
        if (Round == 1)
        {
            IsolatedCase.WarmUp(() => Play());
        }
    }

    [Benchmark(OperationsPerInvoke = OperationsPerThread)]
    public double Play() => _hitRate = _play(Threads);

    [GlobalCleanup]
    public void KeepHitRate() => HitRates[(new Row(Workload, Expires, Threads), Cache)] = _hitRate;

    internal readonly record struct Row(Workload Workload, bool Expires, int Threads);
}
