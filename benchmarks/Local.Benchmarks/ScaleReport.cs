using System.Diagnostics;
using Orleans.AdaptiveCache.Benchmarks;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>What a table of means would hide: growth with size, the pause of a switch, and the hit rate under contention.</summary>
internal static class ScaleReport
{
    private static readonly object Value = new();

    public static void MeasureSizes()
    {
        const int Operations = 2_000_000;
        Console.WriteLine("\n| Entries, long keys, uniform | Hit | Dictionary hit | Miss with eviction | Bytes per entry |");
        Console.WriteLine("|---|---|---|---|---|");
        foreach (var entries in (int[])[1_000, 100_000, 1_000_000, 10_000_000])
        {
            var hit = 0.0;
            var miss = 0.0;
            var bytes = MemoryReport.Measure(() =>
            {
                var cache = Fill(Contender.AdaptiveCache);
                hit = Time(id => cache.TryGet(id % entries));
                var fresh = (long)entries;
                Repeat(2 * entries, _ => cache.Set(fresh++, Value));
                miss = Time(_ =>
                {
                    cache.TryGet(fresh);
                    cache.Set(fresh++, Value);
                });
                return cache;
            });
            var dictionary = Fill(Contender.ConcurrentDictionary);
            var dictionaryHit = Time(id => dictionary.TryGet(id % entries));
            Console.WriteLine($"| {entries:N0} | {hit:F0} ns | {dictionaryHit:F0} ns | {miss:F0} ns | {bytes / entries:F0} |");

            ICache<long> Fill(Contender contender)
            {
                var cache = Contenders.Create<long>(contender, entries);
                var id = 0L;
                Repeat(entries, _ => cache.Set(id++, Value));
                return cache;
            }
        }

        static double Time(Action<long> operation) => Enumerable.Range(0, 3).Min(_ =>
        {
            var start = Stopwatch.GetTimestamp();
            Repeat(Operations, operation);
            return Stopwatch.GetElapsedTime(start).TotalNanoseconds / Operations;
        });
    }

    /// <summary>Times every call from a switch until well after its transfer has ended, for a switch to each candidate in turn.</summary>
    public static void MeasurePauses(Dictionary<string, double> figures)
    {
        const int Entries = 1_000_000;
        const int CallsAfterSwitch = 200_000;
        Console.WriteLine("\n| Switch mode, 1M entries | Longest call | Without garbage collections |\n|---|---|---|");
        foreach (var mode in (SwitchMode[])[SwitchMode.Warm, SwitchMode.Gradual])
        {
            // A first, small round gets the code compiled.
            LongestPause(mode, Entries / 100);
            var (longest, longestOwn) = LongestPause(mode, Entries);
            Console.WriteLine($"| {mode} | {longest:F2} ms | {longestOwn:F2} ms |");
            figures[$"switchPauseMs{mode}"] = longest;
        }

        static (double Longest, double LongestOwn) LongestPause(SwitchMode mode, int entries)
        {
            using var cache = new AdaptiveCache<long, object>(new() { Capacity = entries, Adaptation = { SwitchMode = mode } });
            Repeat(4 * entries, id => cache.GetOrAdd(id % (2 * entries), Value));

            // The fill leaves the collector a whole table of young references to scan, which is no cost of a switch.
            GC.Collect();
            GC.Collect();
            var longest = 0.0;
            var longestOwn = 0.0;
            var random = new Random(1);
            foreach (var policy in Contenders.ListCandidates().Reverse())
            {
                for (var call = 0; call <= CallsAfterSwitch; call++)
                {
                    var paused = GC.GetTotalPauseDuration();
                    var start = Stopwatch.GetTimestamp();
                    if (call == 0)
                    {
                        cache.Pin(policy);
                    }

                    cache.GetOrAdd(random.Next(2 * entries), Value);
                    var elapsed = Stopwatch.GetElapsedTime(start);
                    longest = Math.Max(longest, elapsed.TotalMilliseconds);
                    longestOwn = Math.Max(longestOwn, (elapsed - (GC.GetTotalPauseDuration() - paused)).TotalMilliseconds);
                }
            }

            return (longest, longestOwn);
        }
    }

    public static void MeasureContendedHitRate(Dictionary<string, double> figures)
    {
        Console.WriteLine("\n| Zipf skew, 1M keys, capacity 50,000 | Hit rate, 1 thread | 2 threads |\n|---|---|---|");
        figures["twoThreadHitRateLoss"] = ((double[])[0.7, 0.9, 1.1]).Max(skew =>
        {
            var stream = ZipfRanks.Draw(1 << 22, 1 << 20, skew, seed: 1);
            var one = HitRate(stream, threads: 1);
            var two = HitRate(stream, threads: 2);
            Console.WriteLine($"| {skew} | {one:F2} | {two:F2} |");
            return one - two;
        });

        static double HitRate(int[] stream, int threads)
        {
            using var cache = new AdaptiveCache<int, object>(50_000);
            var requests = Keys.OnThreads(threads, thread =>
            {
                for (var i = thread; i < stream.Length; i += threads)
                {
                    if (!cache.TryGet(stream[i], out _))
                    {
                        cache.Set(stream[i], Value);
                    }
                }

                return stream.Length / threads;
            });
            return 100.0 * cache.GetStatistics().Hits / requests;
        }
    }

    private static void Repeat(int times, Action<long> operation)
    {
        var random = new Random();
        for (var i = 0; i < times; i++)
        {
            operation(random.Next());
        }
    }
}
