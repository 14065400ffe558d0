using System.Globalization;
using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.Internal;
using ZstdSharp;
using MicrosoftCache = Microsoft.Extensions.Caching.Memory.MemoryCache;

namespace Orleans.AdaptiveCache.MemoryCache.Benchmarks;

/// <summary>Replays the reference cells through both caches, with the same size limit and entries of size 1.</summary>
/// <remarks>
/// A full MemoryCache refuses a set and compacts on another thread, so its hit rate depends on how fast requests come. Here it is at its
/// best: it is compacted by its default 5% before the set that would be refused, and its clock tells any two requests apart.
/// </remarks>
internal static class TraceHitRates
{
    public const string Lead = "meanHitRateLead";

    private static readonly MemoryCacheEntryOptions SizeOne = new() { Size = 1 };

    public static void Measure(string folder, Dictionary<string, double> figures)
    {
        Console.WriteLine("| Trace | Limit | Ours (%) | MemoryCache (%) |\n|---|--:|--:|--:|");
        List<(double Ours, double Theirs)> rows = [];
        var cells =
            File.ReadLines(Path.Combine(folder, "reference.tsv")).Skip(1)
            .Where(line => line.Length > 0)
            .Select(line => line.Split('\t'));
        foreach (var trace in cells.GroupBy(cell => cell[0], cell => int.Parse(cell[1], CultureInfo.InvariantCulture)))
        {
            string[] keys = [.. trace.Key.Split('+').SelectMany(part => ReadKeys(folder, part))];
            foreach (var limit in trace)
            {
                rows.Add((ReplayOurs(keys, limit), ReplayTheirs(keys, limit)));
                Console.WriteLine($"| {trace.Key} | {limit} | {rows[^1].Ours:F2} | {rows[^1].Theirs:F2} |");
            }
        }

        figures["meanHitRate"] = rows.Average(row => row.Ours);
        figures["meanHitRateOfMemoryCache"] = rows.Average(row => row.Theirs);
        figures[Lead] = rows.Average(row => row.Ours - row.Theirs);
        figures["leastLead"] = rows.Min(row => row.Ours - row.Theirs);
    }

    private static IEnumerable<string> ReadKeys(string folder, string trace)
    {
        using var file = File.OpenRead(Path.Combine(folder, "keys", $"{trace}.txt.zst"));
        using var reader = new StreamReader(new DecompressionStream(file));
        while (reader.ReadLine() is { } key)
        {
            yield return $"{trace}:{key}";
        }
    }

    private static double ReplayOurs(string[] keys, int limit)
    {
        using var cache = new AdaptiveMemoryCache(new MemoryCacheOptions { SizeLimit = limit });
        return Replay(cache, keys, beforeSet: () => { });
    }

    private static double ReplayTheirs(string[] keys, int limit)
    {
        var options = new MemoryCacheOptions { SizeLimit = limit, Clock = new CountingClock() };
        using var cache = new MicrosoftCache(options);
        var count = 0;
        return Replay(cache, keys, beforeSet: () =>
        {
            if (count == limit)
            {
                cache.Compact(options.CompactionPercentage);
                count = cache.Count;
            }

            count++;
        });
    }

    private static double Replay(IMemoryCache cache, string[] keys, Action beforeSet)
    {
        var hits = 0;
        foreach (var key in keys)
        {
            if (cache.TryGetValue(key, out _))
            {
                hits++;
                continue;
            }

            beforeSet();
            cache.Set(key, key, SizeOne);
        }

        return 100.0 * hits / keys.Length;
    }

    private sealed class CountingClock : ISystemClock
    {
        private long _ticks = DateTimeOffset.UnixEpoch.Ticks;

        public DateTimeOffset UtcNow => new(Interlocked.Increment(ref _ticks), TimeSpan.Zero);
    }
}
