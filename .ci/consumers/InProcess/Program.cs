using Orleans.AdaptiveCache;

// A loop that does not fit: LRU would never hit.
using var cache = new AdaptiveCache<int, string>(100);
for (var request = 0; request < 15_000; request++)
{
    cache.GetOrCreate(request % 150, key => $"value {key}");
}

Console.WriteLine($"In-process: {cache.GetStatistics().HitRate:P0} with {cache.ActivePolicy}");
return cache.GetStatistics().HitRate > 0.5 ? 0 : 1;
