using Orleans.AdaptiveCache.Benchmarks;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>Heap bytes per entry. Keys and values are created beforehand: the references to them count, they do not.</summary>
internal static class MemoryReport
{
    private const int Entries = 1_000_000;
    private const int KeysPerEntry = 4;

    public static void Run(Dictionary<string, double> figures)
    {
        var keys = Enumerable.Range(0, KeysPerEntry * Entries).Select(id => Keys.Text(id)).ToArray();
        var skewed = ZipfRanks.Draw(4 * Entries, keys.Length, skew: 0.7, seed: 1);
        Console.WriteLine("\n| Cache | Bytes per entry at 1M entries, after churn |\n|---|---|");

        // The race could leave any candidate in charge, so each is measured.
        var worst = 0.0;
        foreach (var policy in Contenders.ListCandidates().Prepend(null))
        {
            var bytes = Measure(() =>
            {
                var cache = new AdaptiveCache<string, object>(Entries);
                if (policy is not null)
                {
                    cache.Pin(policy);
                }

                Churn(key => cache.GetOrAdd(key, keys));
                return cache;
            }) / Entries;
            Console.WriteLine($"| AdaptiveCache, {(policy is null ? "default" : $"pinned to {policy}")} | {bytes:F0} |");
            figures.TryAdd("bytesPerEntry", bytes);
            worst = Math.Max(worst, bytes);
        }

        figures["bytesPerEntryWorstCandidate"] = worst;
        foreach (var peer in Enum.GetValues<Contender>().Except([Contender.AdaptiveCache]))
        {
            var count = 0;
            var bytes = Measure(() =>
            {
                // These two would grow under churn.
                var cache = Contenders.Create<string>(peer, Entries);
                var isFilledOnly = peer is Contender.ConcurrentDictionary or Contender.MemoryCache;
                Array.ForEach(isFilledOnly ? keys[..Entries] : keys, key => cache.Set(key, keys));
                count = keys.Count(cache.TryGet);
                return cache;
            });
            Console.WriteLine($"| {peer} | {bytes / count:F0} |");
        }

        var allocated = GC.GetAllocatedBytesForCurrentThread();
        using var empty = new AdaptiveCache<string, object>(1_000_000_000);
        figures["emptyBytes"] = GC.GetAllocatedBytesForCurrentThread() - allocated;
        Console.WriteLine($"\nAn empty cache with a capacity of a billion allocates {figures["emptyBytes"]:N0} bytes.");

        void Churn(Action<string> request)
        {
            Array.ForEach(keys, request);
            Array.ForEach(skewed, rank => request(keys[rank]));
        }
    }

    public static double Measure(Func<object> create)
    {
        // An earlier cache with a finalizer outlives one collection, and would be subtracted from this one.
        GC.Collect();
        GC.WaitForPendingFinalizers();
        var before = GC.GetTotalMemory(forceFullCollection: true);
        var created = create();
        var after = GC.GetTotalMemory(forceFullCollection: true);
        GC.KeepAlive(created);
        return after - before;
    }
}
