namespace Orleans.AdaptiveCache.Stores;

/// <summary>A change that has not reached the store, as it moves with a partition to its next owner.</summary>
/// <param name="Key">The key of a set or a removal; null for an invalidation.</param>
/// <param name="Entry">The entry of a set.</param>
/// <param name="Tag">The tag of an invalidation; null for a clear.</param>
internal readonly record struct QueuedChange(string? Key, StoredEntry? Entry, string? Tag);
