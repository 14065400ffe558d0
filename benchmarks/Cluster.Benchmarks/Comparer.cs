namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>Times two sides in alternating rounds, so that a change in the machine's speed meets both, and prints a table row.</summary>
internal sealed class Comparer(TimeSpan round, int rounds)
{
    // Long enough for the JIT compiler to finish with a path in both processes.
    private static readonly TimeSpan WarmUp = TimeSpan.FromSeconds(3);

    public static void PrintHeader()
    {
        Console.WriteLine("| Case | Keys/s | p50 us | p99 us | Redis keys/s | p50 us | p99 us | Ratio | Range |");
        Console.WriteLine("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    }

    /// <returns>Each side's median round.</returns>
    public async Task<(Measurement Ours, Measurement Redis)> CompareAsync(string title, Func<TimeSpan, Task<Measurement>> ours, Workload redis)
    {
        await ours(WarmUp);
        await redis.MeasureAsync(WarmUp);
        var pairs = new List<(Measurement Ours, Measurement Redis)>();
        while (pairs.Count < rounds)
        {
            pairs.Add((await ours(round), await redis.MeasureAsync(round)));
        }

        var medians = (Ours: Median(pairs.Select(pair => pair.Ours)), Redis: Median(pairs.Select(pair => pair.Redis)));
        Console.WriteLine($"| {title} | {Cells(medians.Ours)} | {Cells(medians.Redis)} | {Ratio(medians):F2} | {pairs.Min(Ratio):F2} to {pairs.Max(Ratio):F2} |");
        return medians;
    }

    public static double Ratio((Measurement Ours, Measurement Redis) pair) => pair.Ours.KeysPerSecond / pair.Redis.KeysPerSecond;

    private static string Cells(Measurement measurement) => $"{measurement.KeysPerSecond:N0} | {measurement.P50Microseconds:N1} | {measurement.P99Microseconds:N1}";

    private Measurement Median(IEnumerable<Measurement> measurements) => measurements.OrderBy(measurement => measurement.KeysPerSecond).ElementAt(rounds / 2);
}
