using System.Diagnostics;
using Microsoft.Extensions.Caching.Memory;
using Orleans.AdaptiveCache.Benchmarks;
using MicrosoftCache = Microsoft.Extensions.Caching.Memory.MemoryCache;

namespace Orleans.AdaptiveCache.MemoryCache.Benchmarks;

/// <summary>Times hits through the interface, with default settings and keys that are equal to the stored ones but not the same.</summary>
internal static class HitSpeed
{
    public const string WorstRatio = "worstHitTimeRatio";

    private const int KeyCount = 30_000;
    private const int ReadsPerRound = 1 << 19;
    private const int WarmUpRounds = 6;
    private const int Rounds = 11;

    // Each cache gets its own compiled loop, so that neither is slowed by the profile of the other.
    private interface IContender;

    public static void Measure(Dictionary<string, double> figures)
    {
        Console.WriteLine("| Keys | Lifetime | Threads | Ours (ns) | MemoryCache (ns) | Ratio |\n|---|---|--:|--:|--:|--:|");
        (string Name, Func<int, object> Make)[] kinds = [("string", rank => $"product:{rank}:details"), ("int", rank => rank)];
        foreach (var (kind, make) in kinds)
        {
            foreach (var lifetime in new TimeSpan?[] { null, TimeSpan.FromMinutes(10) })
            {
                using var ours = new AdaptiveMemoryCache(new MemoryCacheOptions());
                using var theirs = new MicrosoftCache(new MemoryCacheOptions());
                Fill(ours, make, lifetime);
                Fill(theirs, make, lifetime);
                var keys = Enumerable.Range(0, KeyCount).Select(make).ToArray();
                foreach (var threads in new[] { 1, 2 })
                {
                    var reads = Enumerable.Range(1, threads)
                        .Select(
                            seed => Array.ConvertAll(ZipfRanks.Draw(ReadsPerRound, KeyCount, 0.99, seed), rank => keys[rank]))
                        .ToArray();
                    var rounds = Enumerable.Range(0, WarmUpRounds + Rounds)
                        .Select(_ => (Ours: Time<Ours>(ours, reads), Theirs: Time<Theirs>(theirs, reads))).ToList()[WarmUpRounds..];
                    var ourTime = rounds.Select(round => round.Ours).Order().ElementAt(Rounds / 2);
                    var theirTime = rounds.Select(round => round.Theirs).Order().ElementAt(Rounds / 2);
                    var ratio = ourTime / theirTime;
                    Console.WriteLine(
                        $"| {kind} | {lifetime?.ToString() ?? "none"} | {threads} | {ourTime:F0} | {theirTime:F0} | {ratio:F2} |");
                    figures[WorstRatio] = Math.Max(figures.GetValueOrDefault(WorstRatio), ratio);
                }
            }
        }
    }

    private static void Fill(IMemoryCache cache, Func<int, object> make, TimeSpan? lifetime)
    {
        var options = new MemoryCacheEntryOptions { AbsoluteExpirationRelativeToNow = lifetime };
        for (var rank = 0; rank < KeyCount; rank++)
        {
            cache.Set(make(rank), "value", options);
        }
    }

    /// <returns>Nanoseconds for each read of one thread.</returns>
    private static double Time<TContender>(IMemoryCache cache, object[][] reads)
        where TContender : struct, IContender
    {
        var threads = Array.ConvertAll(reads, keys => new Thread(() => Read<TContender>(cache, keys)));
        var start = Stopwatch.GetTimestamp();
        Array.ForEach(threads, thread => thread.Start());
        Array.ForEach(threads, thread => thread.Join());
        return Stopwatch.GetElapsedTime(start).TotalNanoseconds / ReadsPerRound;
    }

    private static void Read<TContender>(IMemoryCache cache, object[] keys)
        where TContender : struct, IContender
    {
        foreach (var key in keys)
        {
            if (!cache.TryGetValue(key, out _))
            {
                throw new InvalidOperationException($"{typeof(TContender).Name} missed {key}.");
            }
        }
    }

    private struct Ours : IContender;

    private struct Theirs : IContender;
}
