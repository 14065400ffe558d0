namespace Orleans.AdaptiveCache.Stores;

/// <summary>The share of a cache that one pipeline writes.</summary>
/// <param name="Index">The partition's number.</param>
/// <param name="Count">How many partitions the cache has.</param>
/// <param name="Owns">Whether a key belongs to the partition. Called from any thread.</param>
internal sealed record StorePartition(int Index, int Count, Func<string, bool> Owns);
