namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>What the benchmarks' workloads share.</summary>
internal static class Keys
{
    public static string Text(long id) => $"user:{id}";

    /// <summary>Runs the work on each of several threads at once, and adds up the results.</summary>
    public static long OnThreads(int threads, Func<int, long> work) =>
        Enumerable.Range(0, threads)
            .Select(thread => Task.Factory.StartNew(
                () => work(thread), CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default))
            .ToList()
            .Sum(task => task.Result);
}
