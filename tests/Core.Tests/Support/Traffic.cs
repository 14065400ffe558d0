namespace Orleans.AdaptiveCache.Core.Tests.Support;

/// <summary>Key streams that different policies suit.</summary>
internal static class Traffic
{
    /// <summary>The same keys over and over. LRU gets nothing once they do not fit.</summary>
    public static IEnumerable<long> Loop(int keys, int laps) => Enumerable.Range(0, keys * laps).Select(i => (long)(i % keys));

    /// <summary>Each key twice, the second time <paramref name="distance"/> keys later. LIRS gets nothing once full.</summary>
    public static IEnumerable<long> Pairs(int keys, int distance, long first = 1_000_000) =>
        Enumerable.Range(0, keys).SelectMany(i => (long[])[first + i, first + i - distance]);

    /// <summary>Low keys far more often than high ones.</summary>
    public static IEnumerable<long> Skewed(int requests, int keys, int seed = 1)
    {
        var random = new Random(seed);
        return Enumerable.Range(0, requests).Select(_ => (long)Math.Pow(keys, random.NextDouble()));
    }

    public static AdaptiveCache<long, long> CreateCache(
        long capacity, Action<AdaptationOptions> configure = null, params string[] candidates)
    {
        var options = new AdaptiveCacheOptions<long, long> { Capacity = capacity, Adaptation = { Seed = 1 } };
        Array.ForEach(candidates, options.Adaptation.Candidates.Add);
        configure?.Invoke(options.Adaptation);
        return new AdaptiveCache<long, long>(options);
    }

    /// <returns>The hit rate of get-then-set over these keys.</returns>
    public static double Play(this AdaptiveCache<long, long> cache, IEnumerable<long> keys)
    {
        cache.ResetStatistics();
        foreach (var key in keys)
        {
            if (!cache.TryGet(key, out _))
            {
                cache.Set(key, key);
            }
        }

        return cache.GetStatistics().HitRate;
    }
}
