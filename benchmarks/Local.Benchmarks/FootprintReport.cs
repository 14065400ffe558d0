using System.Diagnostics;
using Orleans.AdaptiveCache.Benchmarks;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>What a cache with default settings holds on to, and what threads that have ended go on costing it.</summary>
internal static class FootprintReport
{
    private const int Large = 1_000_000;
    private const int Small = 1_000;

    public static void Run(Dictionary<string, double> figures)
    {
        var keys = Enumerable.Range(0, 2 * Large).Select(id => Keys.Text(id)).ToArray();
        var smallStream = ZipfRanks.Draw(200 * Small, 20 * Small, skew: 0.6, seed: 1);
        var largeStream = ZipfRanks.Draw(2 * Large, keys.Length, skew: 0.6, seed: 1);
        var lifetime = Expiration.After(Contenders.Lifetime);

        // What all caches of a process share is not one cache's cost.
        CreateSmall().Dispose();
        Console.WriteLine("\n| With a lifetime | |\n|---|---|");
        Print("smallCacheKilobytes", "Kilobytes of a full 1,000-entry cache", MemoryReport.Measure(CreateSmall) / 1000);
        var full = 0.0;
        var cleared = MeasureLarge(cache => cache.Clear());
        var resized = MeasureLarge(cache => cache.Resize(Small));
        Print("bytesPerExpiringEntry", "Bytes for each of 1M entries", full / Large);
        Print("percentKeptAfterClear", "Percent of that kept after Clear", 100 * cleared / full);
        Print("percentKeptAfterResize", "Percent kept after Resize(1000)", 100 * resized / full);
        Print("insertionAfterThreads", "An insertion after 1,000 threads have read and ended, over one before", MeasureEndedThreads(keys));

        void Print(string figure, string description, double value)
        {
            figures[figure] = value;
            Console.WriteLine($"| {description} | {value:F2} |");
        }

        AdaptiveCache<string, object> CreateSmall()
        {
            var cache = new AdaptiveCache<string, object>(Small);
            Array.ForEach(smallStream, rank => cache.GetOrAdd(keys[rank], keys, lifetime));
            return cache;
        }

        double MeasureLarge(Action<AdaptiveCache<string, object>> shrink) => MemoryReport.Measure(() =>
        {
            var cache = new AdaptiveCache<string, object>(Large);
            full = MemoryReport.Measure(() =>
            {
                Array.ForEach(keys, key => cache.GetOrAdd(key, keys, lifetime));
                Array.ForEach(largeStream, rank => cache.GetOrAdd(keys[rank], keys, lifetime));
                return cache;
            });
            shrink(cache);
            return cache;
        });
    }

    private static double MeasureEndedThreads(string[] keys)
    {
        const int Rounds = 9;
        const int Insertions = 100_000;
        using var untouched = new AdaptiveCache<string, object>(Small);
        using var visited = new AdaptiveCache<string, object>(Small);
        IsolatedCase.WarmUp(() => _ = Time(untouched) + Time(visited));

        // The threads are kept reachable, or the runtime would give their ids, and so their buffers, to the next ones.
        var threads = Enumerable.Range(0, 1000).Select(i => new Thread(() => visited.TryGet(keys[i], out _))).ToList();
        threads.ForEach(thread => thread.Start());
        threads.ForEach(thread => thread.Join());
        return Enumerable.Range(0, Rounds).Select(_ => Time(visited) / Time(untouched)).Order().ElementAt(Rounds / 2);

        double Time(AdaptiveCache<string, object> cache)
        {
            var start = Stopwatch.GetTimestamp();
            foreach (var key in keys.AsSpan(0, Insertions))
            {
                cache.Set(key, keys);
            }

            return Stopwatch.GetElapsedTime(start).TotalNanoseconds;
        }
    }
}
