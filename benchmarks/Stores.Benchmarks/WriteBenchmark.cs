using static Orleans.AdaptiveCache.Stores.Benchmarks.Workload;

namespace Orleans.AdaptiveCache.Stores.Benchmarks;

/// <summary>Write-through by many callers, against the store itself given as many ready-made records in each call.</summary>
internal static class WriteBenchmark
{
    /// <returns>The lower of the two ratios.</returns>
    public static async Task<double> RunAsync(string kind, Workload workload)
    {
        await using var host = await BenchmarkHost.StartAsync(kind);
        var (cache, partitions) = (host.InProcess, host.Partitions);
        var batches = Keys.Select(key => StoreChange.Set(key, RecordFormat.Encode(key, new StoredEntry(Value, 1, []), new CacheStoreOptions()))).Chunk(Callers).ToArray();
        var sent = 0;

        var rates = await workload.RaceAsync(
            Repeatedly(async () =>
            {
                await host.Store.WriteAsync("bare", [new StoreFence("bare", 1)], batches[sent++ % batches.Length], CancellationToken.None);
                return Callers;
            }),
            Concurrently(KeyCount, key => cache.SetAsync(key, Value)),
            Concurrently(KeyCount, key => partitions.GetPartition(key).SetAsync(key, Value)));

        Console.WriteLine(
            $"{kind,-10} writes/s: bare {rates[0],8:N0}   in-process {rates[1],8:N0} ({rates[1] / rates[0]:F2})   {partitions.Partitions.Count} partitions {rates[2],8:N0} ({rates[2] / rates[0]:F2})");
        return Math.Min(rates[1], rates[2]) / rates[0];
    }
}
