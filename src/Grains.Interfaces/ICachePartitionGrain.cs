namespace Orleans.AdaptiveCache;

/// <summary>
/// One hash range of a named cache. Find the grain for a key with <see cref="CacheGrainExtensions.GetCachePartitionsAsync"/>.
/// </summary>
/// <remarks>
/// Every method throws <see cref="ArgumentException"/>, before it changes anything, for a key of another partition or for
/// input past <see cref="CacheLimits"/>, and <see cref="CacheUnavailableException"/> when the partition or its durable store
/// cannot do the work. Counts and pages cover the entries in memory.
/// </remarks>
[Alias("adaptive-cache.partition")]
public interface ICachePartitionGrain : IGrainWithIntegerCompoundKey
{
    /// <summary>Gets a value, or null on a miss. A hit renews a sliding expiration.</summary>
    [Alias("Get")]
    Task<byte[]?> GetAsync(string key);

    /// <summary>Like <see cref="GetAsync"/>, with the entry's version and remaining time to live.</summary>
    [Alias("GetItem")]
    Task<CacheItem?> GetItemAsync(string key);

    /// <summary>Gets a value with no effect on the policy, the statistics or a sliding expiration.</summary>
    [Alias("Peek")]
    Task<byte[]?> PeekAsync(string key);

    /// <summary>Tells whether <see cref="PeekAsync"/> would find a value.</summary>
    [Alias("Contains")]
    Task<bool> ContainsAsync(string key);

    /// <summary>Replaces the key's value, expiration and tags.</summary>
    /// <returns>False if the value is already expired or outweighs the partition. The old value is gone either way.</returns>
    [Alias("Set")]
    Task<bool> SetAsync(string key, byte[] value, CacheWriteOptions? options = null);

    /// <summary>Sets the value only if the key has none.</summary>
    [Alias("TryAdd")]
    Task<bool> TryAddAsync(string key, byte[] value, CacheWriteOptions? options = null);

    /// <summary>Sets the value only if the key's entry still has the given <see cref="CacheItem.Version"/>.</summary>
    [Alias("CompareAndSet")]
    Task<bool> CompareAndSetAsync(string key, byte[] value, long version, CacheWriteOptions? options = null);

    /// <summary>Adds to a counter atomically, and returns the sum. A counter is a value that is a 64-bit integer in decimal text.</summary>
    /// <param name="key">The key. Without a value it counts from zero.</param>
    /// <param name="delta">What to add, which may be negative.</param>
    /// <param name="options">The expiration and tags of a new counter. One that exists keeps its own.</param>
    /// <exception cref="ArgumentException">The key's value is not a counter. It is unchanged.</exception>
    /// <exception cref="OverflowException">The sum does not fit. The counter is unchanged.</exception>
    /// <remarks>It has a body so that other implementations of this interface, such as fakes in tests, need not have one.</remarks>
    [Alias("Increment")]
    Task<long> IncrementAsync(string key, long delta = 1, CacheWriteOptions? options = null) =>
        throw new NotSupportedException($"{GetType()} does not implement {nameof(IncrementAsync)}.");

    /// <summary>Removes a key from memory and the durable store.</summary>
    /// <returns>Whether it was in memory.</returns>
    [Alias("Remove")]
    Task<bool> RemoveAsync(string key);

    /// <summary>Gets the values of several keys, in their order, with null for a miss.</summary>
    [Alias("GetMany")]
    Task<IReadOnlyList<byte[]?>> GetManyAsync(IReadOnlyList<string> keys);

    /// <summary>Sets several values in order. The batch is not atomic.</summary>
    /// <returns>How many were stored.</returns>
    [Alias("SetMany")]
    Task<int> SetManyAsync(IReadOnlyList<KeyValuePair<string, byte[]>> entries, CacheWriteOptions? options = null);

    /// <summary>Removes several keys. The batch is not atomic.</summary>
    /// <returns>How many were in memory.</returns>
    [Alias("RemoveMany")]
    Task<int> RemoveManyAsync(IReadOnlyList<string> keys);

    /// <summary>Removes this partition's entries that carry a tag, from memory and the durable store.</summary>
    /// <returns>How many were in memory.</returns>
    [Alias("RemoveByTag")]
    Task<int> RemoveByTagAsync(string tag);

    /// <summary>Removes all of this partition's entries, from memory and the durable store.</summary>
    [Alias("Clear")]
    Task ClearAsync();

    /// <summary>Counts the entries.</summary>
    [Alias("Count")]
    Task<int> CountAsync();

    /// <summary>Reads a page of entries. One that is present throughout is seen once, or again if the partition moves meanwhile.</summary>
    /// <param name="cursor">Zero, or the previous page's <see cref="CachePage{T}.NextCursor"/>.</param>
    /// <param name="limit">The most entries to return. A page may hold fewer, even none, without being the last.</param>
    [Alias("GetEntries")]
    Task<CachePage<CacheItem>> GetEntriesAsync(long cursor = 0, int limit = 1000);

    /// <summary>Reads a page of keys, as <see cref="GetEntriesAsync"/> does.</summary>
    [Alias("GetKeys")]
    Task<CachePage<string>> GetKeysAsync(long cursor = 0, int limit = 1000);

    /// <summary>Reads a page of values, as <see cref="GetEntriesAsync"/> does.</summary>
    [Alias("GetValues")]
    Task<CachePage<byte[]>> GetValuesAsync(long cursor = 0, int limit = 1000);

    /// <summary>Gives this partition its own capacity, until the whole cache is resized or the partition is lost.</summary>
    /// <returns>How many entries that evicted.</returns>
    [Alias("Resize")]
    Task<int> ResizeAsync(long capacity);

    /// <summary>Gets this partition's statistics.</summary>
    [Alias("GetStatistics")]
    Task<PartitionStatistics> GetStatisticsAsync();
}
