using System.Runtime;

namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>Times two sides in alternating rounds, so that a change in the machine's speed meets both, and prints a table row.</summary>
internal sealed class Comparer(TimeSpan round, int rounds)
{
    private const int MostWarmUpSteps = 8;

    private static readonly TimeSpan WarmUpStep = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(120);
    private static readonly TimeSpan NegligibleCompilation = TimeSpan.FromMilliseconds(20);

    /// <summary>The silos whose JIT compilers a warm-up waits for.</summary>
    public List<SiloProcess> Silos { get; } = [];

    public static void PrintHeader()
    {
        Console.WriteLine("| Case | Keys/s | p50 us | p99 us | Redis keys/s | p50 us | p99 us | Ratio | Range |");
        Console.WriteLine("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    }

    /// <returns>Each side's median round.</returns>
    public async Task<(Measurement Ours, Measurement Redis)> CompareAsync(
        string title, Func<TimeSpan, Task<Measurement>> ours, Workload redis)
    {
        await WarmUpAsync(ours);
        await WarmUpAsync(redis.MeasureAsync);
        var pairs = new List<(Measurement Ours, Measurement Redis)>();
        while (pairs.Count < rounds)
        {
            pairs.Add((await ours(round), await redis.MeasureAsync(round)));
        }

        var medians = (Ours: Median(pairs.Select(pair => pair.Ours)), Redis: Median(pairs.Select(pair => pair.Redis)));
        var range = $"{pairs.Min(Ratio):F2} to {pairs.Max(Ratio):F2}";
        Console.WriteLine($"| {title} | {Cells(medians.Ours)} | {Cells(medians.Redis)} | {Ratio(medians):F2} | {range} |");
        return medians;
    }

    public static double Ratio((Measurement Ours, Measurement Redis) pair) => pair.Ours.KeysPerSecond / pair.Redis.KeysPerSecond;

    private static string Cells(Measurement measurement) =>
        $"{measurement.KeysPerSecond:N0} | {measurement.P50Microseconds:N1} | {measurement.P99Microseconds:N1}";

    /// <summary>
    /// Runs in bursts and lets the JIT compilers catch up between them; under full load on few cores they take half a minute.
    /// </summary>
    private async Task WarmUpAsync(Func<TimeSpan, Task<Measurement>> run)
    {
        var compiled = await ReadCompilationTimeAsync();
        var isWarm = false;
        for (var step = 0; step < MostWarmUpSteps && !isWarm; step++)
        {
            var beforeStep = compiled;
            await run(WarmUpStep);
            var beforePause = TimeSpan.Zero;
            while (compiled - beforePause >= NegligibleCompilation)
            {
                beforePause = compiled;
                await Task.Delay(Pause);
                compiled = await ReadCompilationTimeAsync();
            }

            isWarm = step >= 2 && compiled - beforeStep < NegligibleCompilation;
        }
    }

    private async Task<TimeSpan> ReadCompilationTimeAsync() =>
        (await Task.WhenAll(Silos.Select(silo => silo.ReadCompilationTimeAsync()))).Aggregate(
            JitInfo.GetCompilationTime(), (sum, time) => sum + time);

    private Measurement Median(IEnumerable<Measurement> measurements) =>
        measurements.OrderBy(measurement => measurement.KeysPerSecond).ElementAt(rounds / 2);
}
