namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>Seeded key streams.</summary>
internal static class Keys
{
    public static string Text(long id) => $"user:{id}";

    /// <summary>Draws ranks below <paramref name="keyCount"/>, each with a probability proportional to rank^-skew.</summary>
    public static int[] Zipf(int length, int keyCount, double skew, int seed)
    {
        var cumulative = new double[keyCount];
        var total = 0.0;
        for (var rank = 0; rank < keyCount; rank++)
        {
            cumulative[rank] = total += Math.Pow(rank + 1, -skew);
        }

        var random = new Random(seed);
        return [.. Enumerable.Range(0, length).Select(_ => Array.BinarySearch(cumulative, random.NextDouble() * total)).Select(index => index < 0 ? ~index : index)];
    }

    /// <summary>Runs the work on each of several threads at once, and adds up the results.</summary>
    public static long OnThreads(int threads, Func<int, long> work) =>
        Enumerable.Range(0, threads)
            .Select(thread => Task.Factory.StartNew(() => work(thread), CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default))
            .ToList()
            .Sum(task => task.Result);
}
