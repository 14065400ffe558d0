using System.Diagnostics;
using static Orleans.AdaptiveCache.Stores.Benchmarks.Workload;

namespace Orleans.AdaptiveCache.Stores.Benchmarks;

/// <summary>Write-through by many callers, against the store itself given as many ready-made records in each call.</summary>
internal static class WriteBenchmark
{
    /// <returns>The lowest of the ratios.</returns>
    public static async Task<double> RunAsync(string kind, Workload workload)
    {
        await using var host = await BenchmarkHost.StartAsync(kind);
        var cache = host.InProcess;
        var client = host.Client;
        var partitions = host.Partitions;
        var batches = Keys.Select(
            key =>
                StoreChange.Set(
                    key, RecordFormat.Encode(key, new StoredEntry(Value, 1, []), new CacheStoreOptions()))).Chunk(Callers).ToArray();
        var sent = 0;

        var rates = await workload.RaceAsync(
            Repeatedly(async () =>
            {
                await host.Store.WriteAsync("bare", [new StoreFence("bare", 1)], batches[sent++ % batches.Length], CancellationToken.None);
                return Callers;
            }),
            Concurrently(KeyCount, key => cache.SetAsync(key, Value)),
            Concurrently(KeyCount, key => client.SetAsync(key, Value).AsTask()),
            Concurrently(KeyCount, key => partitions.GetPartition(key).SetAsync(key, Value)));

        Console.WriteLine($"{kind,-10} writes/s: bare {rates[0],7:N0}   in-process {Show(1)}   client {Show(2)}   grain calls {Show(3)}");
        var count = await client.CountAsync();
        var start = Stopwatch.GetTimestamp();
        await client.ClearAsync();
        Console.WriteLine(
            $"{kind,-10} clearing {count:N0} entries of {partitions.Partitions.Count} partitions: "
            + $"{Stopwatch.GetElapsedTime(start).TotalSeconds:F2} s");
        return rates[1..].Min() / rates[0];

        string Show(int contender) => $"{rates[contender],7:N0} ({rates[contender] / rates[0]:F2})";
    }
}
