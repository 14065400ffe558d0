namespace Orleans.AdaptiveCache.Stores;

/// <summary>Keeps opaque records for any number of named caches.</summary>
/// <remarks>
/// Batching, ordering, retries, time limits, compression and checksums are done for the store. It must be thread-safe,
/// compare names, keys and tags ordinally, and keep times to the millisecond. It may drop a record at any time, but
/// must never bring back one that was replaced or removed.
/// </remarks>
public interface ICacheStore
{
    /// <summary>Gets whether every machine sees the same records. A cluster of several silos needs such a store.</summary>
    bool IsShared { get; }

    /// <summary>Gets the size of the largest record that the store takes.</summary>
    int MaxRecordBytes { get; }

    /// <summary>Gets the name of the setting that gives a cluster records of its own in this store, or null for none.</summary>
    /// <remarks>If there is one, silos note their presence in the store, and a second cluster refuses to start and names it.</remarks>
    string? IsolationSetting => null;

    /// <summary>Reads one result per key, in order: null where there is no record or it has expired.</summary>
    Task<IReadOnlyList<StoreRecord?>> ReadAsync(string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken);

    /// <summary>Makes changes to distinct keys durable, unless a later writer has taken over.</summary>
    /// <remarks>
    /// If the store holds a higher token for any of the fences, it changes nothing. Otherwise it keeps the given tokens
    /// and applies the changes, with no other write between the check and a change. A call has 1 to 128 fences and may have no change.
    /// </remarks>
    /// <returns>Null on success, or the stored fence that refused the write.</returns>
    /// <exception cref="CacheStoreException">
    /// With <see cref="CacheStoreFailure.Full"/> when only removals can succeed. Any other exception means that the store is
    /// unavailable.
    /// </exception>
    Task<StoreFence?> WriteAsync(
        string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes, CancellationToken cancellationToken);

    /// <summary>Lists one page of a cache's keys, or of those whose record has <paramref name="tag"/>. Start with a null cursor.</summary>
    /// <remarks>
    /// Removing keys between pages must not hide others. Keys of expired records may be listed, and a key may be listed twice.
    /// </remarks>
    Task<StoreKeyPage> ListKeysAsync(string cacheName, string? tag, string? cursor, CancellationToken cancellationToken);

    /// <summary>Frees expired records and fences of all caches. Called once a minute.</summary>
    Task RemoveExpiredAsync(CancellationToken cancellationToken);
}
