using System.Diagnostics;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Looks at what a cluster serves and holds after an event.</summary>
internal static class Audit
{
    /// <summary>By listing memory, because a get would also find what is only in the store.</summary>
    public static async Task<double> CheckKeptAsync(
        Report report, AdaptiveCacheClient client, string[] keys, double least, string what = "entries")
    {
        var inMemory = await client.GetKeysAsync().ToHashSetAsync();
        var kept = (double)keys.Count(inMemory.Contains) / keys.Length;
        report.Check(kept >= least, $"{100 * kept:F2}% of {keys.Length} {what} are still in memory");
        return kept;
    }

    /// <returns>The seconds from a moment until every client has written and read a key of every partition.</returns>
    public static async Task<double> MeasureRecoveryAsync(AdaptiveCacheClient[] clients, CachePartitionMap partitions, long since)
    {
        var probes = Enumerable.Range(0, 10_000)
            .Select(number => $"probe:{number}")
            .DistinctBy(key => CachePartitionMap.IndexOf(key, partitions.Partitions.Count))
            .ToList();
        await Task.WhenAll(clients.SelectMany(client => probes.Select(key => Eventually.HoldsAsync(async () =>
        {
            try
            {
                return await client.SetAsync(key, key) && await client.GetAsync<string>(key) == key;
            }
            catch (CacheUnavailableException)
            {
                return false;
            }
        }))));
        return Stopwatch.GetElapsedTime(since).TotalSeconds;
    }

    public static async Task CheckWritesAsync(Report report, History history, AdaptiveCacheClient client)
    {
        var contents = await ReadAllAsync(history, client);
        var lost = history.CountLostWrites(contents);
        report.Check(lost == 0, $"{lost} of {contents.Count} keys lost an acknowledged write or removal");
        report.Record("lostAcknowledgedWrites", lost, Math.Max);
    }

    public static async Task<Dictionary<string, long?>> ReadAllAsync(History history, AdaptiveCacheClient client)
    {
        var contents = new Dictionary<string, long?>();
        foreach (var keys in history.ListKeys().Chunk(2000))
        {
            foreach (var (key, found) in keys.Zip(await client.GetManyAsync<string>(keys)))
            {
                contents[key] = Traffic.Parse(found.Value);
            }
        }

        return contents;
    }
}
