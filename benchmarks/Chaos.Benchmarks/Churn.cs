using System.Diagnostics;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Ten times more data than fits, through silos whose heaps are capped as a container would cap them.</summary>
internal static class Churn
{
    private const int MeanValueBytes = 2048;
    private const int BatchLength = 150;
    private const double Mebibyte = 1 << 20;
    private static readonly int[] HeapCapMebibytes = [128, 192, 256];

    public static async Task RunAsync(Report report, TimeSpan duration)
    {
        // The capacity is more than the silos can hold, so it is their default memory limit that must make them evict.
        await using var cluster = await Deployment.CreateAsync("--AdaptiveCache:Capacity=1073741824", "--AdaptiveCache:PartitionCount=24");
        await Task.WhenAll(HeapCapMebibytes.Select(cap => cluster.AddSiloAsync(new() { ["DOTNET_GCHeapHardLimit"] = $"{cap << 20:X}" })));
        var client = await cluster.ConnectAsync();
        var limit = (await cluster.SettleAsync()).Silos.Sum(silo => silo.MemoryLimit);

        var started = Stopwatch.GetTimestamp();
        var random = new Random(1);
        var samples = new List<long>();
        var failures = 0;
        using var pace = new PeriodicTimer(TimeSpan.FromMilliseconds(50));
        for (var tick = 0; Stopwatch.GetElapsedTime(started) < duration && cluster.Silos.TrueForAll(silo => !silo.HasExited); tick++)
        {
            await pace.WaitForNextTickAsync();
            failures += await TryChurnAsync(client, random, keyCount: 10 * limit / MeanValueBytes) ? 0 : 1;
            if (tick % 100 == 0)
            {
                samples.Add(cluster.Silos.Sum(WorkingSetOf));
            }
        }

        Console.WriteLine(
            $"Churn for {duration.TotalMinutes} minutes on silos with heaps capped at {string.Join(", ", HeapCapMebibytes)} MiB");
        var crashed = cluster.Silos.Count(silo => silo.HasExited);
        var starved = cluster.Silos.Count(silo => silo.Output.Contains(nameof(OutOfMemoryException)));
        report.Check(crashed + starved == 0, $"{crashed} silos crashed and {starved} ran out of memory; {failures} batches failed");
        var statistics = await cluster.SettleAsync();
        var fifths = samples.Chunk((samples.Count + 4) / 5).Select(fifth => fifth.Average() / Mebibyte).ToList();
        report.Check(
            statistics.MemoryBytes <= limit && statistics.Evictions > 2 * statistics.Count,
            $"{statistics.Hits + statistics.Misses} reads and {statistics.Evictions} evictions; " +
            $"{statistics.Count} entries take {statistics.MemoryBytes / Mebibyte:F0} of {limit / Mebibyte:F0} MiB");
        report.Check(
            fifths[^1] <= 1.1 * fifths[2],
            $"their working sets together, in each fifth of the run: {string.Join(", ", fifths.Select(fifth => $"{fifth:F0}"))} MiB");
        report.Record("churnMemoryGrowth", fifths[^1] / fifths[2], Math.Max);
    }

    private static long WorkingSetOf(ServerProcess silo)
    {
        using var process = Process.GetProcessById(silo.ProcessId);
        return process.WorkingSet64;
    }

    private static async Task<bool> TryChurnAsync(AdaptiveCacheClient client, Random random, long keyCount)
    {
        string[] keys = [.. Enumerable.Range(0, BatchLength).Select(_ => $"churn:{random.NextInt64(keyCount)}")];
        CacheEntryOptions options = random.Next(4) switch
        {
            0 => Expiration.After(TimeSpan.FromSeconds(random.Next(1, 600))),
            1 => new CacheEntryOptions { Tags = [$"tag:{random.NextInt64()}", "shared"] },
            _ => default,
        };
        try
        {
            var missed = keys.Zip(await client.GetManyAsync<byte[]>(keys)).Where(read => !read.Second.Found);
            await client.SetManyAsync(
                missed.Select(read => KeyValuePair.Create(read.First, new byte[random.Next(2 * MeanValueBytes)])), options);
            return true;
        }
        catch (CacheUnavailableException)
        {
            return false;
        }
    }
}
