using static Orleans.AdaptiveCache.Stores.Benchmarks.Workload;

namespace Orleans.AdaptiveCache.Stores.Benchmarks;

/// <summary>Hits in memory with a store behind it, against the same call without one.</summary>
internal static class HitBenchmark
{
    private static readonly Func<string, CancellationToken, ValueTask<byte[]>> NeverLoads = (_, _) =>
        throw new InvalidOperationException("A hit was a miss.");

    /// <returns>The lowest of the ratios.</returns>
    public static async Task<double> RunAsync(Workload workload)
    {
        await using var with = await BenchmarkHost.StartAsync("disk");
        await using var without = await BenchmarkHost.StartAsync("none");
        var inProcess = await InProcessAsync("in-process", workload, with.InProcess, default);
        var sliding = await InProcessAsync("sliding", workload, with.InProcess, new Expiration { Sliding = TimeSpan.FromHours(1) });

        var rates = await workload.RaceAsync(await FillAsync(without.Partitions), await FillAsync(with.Partitions));
        return Math.Min(Math.Min(inProcess, sliding), Report("partitions", rates));
    }

    private static async Task<double> InProcessAsync(
        string name, Workload workload, DurableAdaptiveCache<byte[]> durable, Expiration expiration)
    {
        using var plain = new AdaptiveCache<string, byte[]>(KeyCount);
        var keys = Keys[..HotKeyCount];
        Array.ForEach(keys, key => plain.Set(key, Value, expiration));
        await Task.WhenAll(
            keys.Select(key => durable.SetAsync(key, Value, new CacheEntryOptions { Expiration = expiration, WriteBehind = true })));
        await durable.FlushAsync();

        var rates = await workload.RaceAsync(
            Repeatedly(async () =>
            {
                foreach (var key in keys)
                {
                    await plain.GetOrCreateAsync(key, NeverLoads);
                }

                return keys.Length;
            }),
            Repeatedly(async () =>
            {
                foreach (var key in keys)
                {
                    await durable.GetOrCreateAsync(key, NeverLoads);
                }

                return keys.Length;
            }),
            Repeatedly(() => Task.FromResult(TryGetAll(plain, keys))),
            Repeatedly(() => Task.FromResult(TryGetAll(durable, keys))));
        await durable.FlushAsync();
        return Math.Min(Report($"{name} get-or-create", rates[..2]), Report($"{name} try-get", rates[2..]));
    }

    private static int TryGetAll(AdaptiveCache<string, byte[]> cache, string[] keys)
    {
        var hits = 0;
        foreach (var key in keys)
        {
            hits += cache.TryGet(key, out _) ? 1 : 0;
        }

        return hits;
    }

    private static int TryGetAll(DurableAdaptiveCache<byte[]> cache, string[] keys)
    {
        var hits = 0;
        foreach (var key in keys)
        {
            var read = cache.TryGetAsync(key);
            hits += read.IsCompletedSuccessfully && read.Result.Found ? 1 : 0;
        }

        return hits;
    }

    private static async Task<Func<TimeSpan, Task<long>>> FillAsync(CachePartitionMap partitions)
    {
        await Task.WhenAll(Keys[..HotKeyCount].Select(key => partitions.GetPartition(key).SetAsync(key, Value)));
        return Concurrently(
            HotKeyCount,
            async key => _ = await partitions.GetPartition(key).GetAsync(key) ?? throw new InvalidOperationException("A hit was a miss."));
    }

    private static double Report(string name, double[] rates)
    {
        Console.WriteLine($"{name,-24} hits/s: no store {rates[0],11:N0}   disk store {rates[1],11:N0} ({rates[1] / rates[0]:F2})");
        return rates[1] / rates[0];
    }
}
