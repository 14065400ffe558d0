namespace Orleans.AdaptiveCache.Loading;

/// <summary>A bulk get-or-create whose values go to memory and nowhere else.</summary>
internal sealed class MemoryBulkSource<TKey, TValue>(CacheLoader<TKey, TValue> cache) : IBulkSource<TKey, TValue>
    where TKey : notnull
{
    public ValueTask<CacheLookup<TValue>> FindAsync(TKey key, LoadBatch<TKey, TValue> refreshes, CancellationToken cancellationToken)
    {
        if (!cache.TryGet(key, out var value, out var refresh))
        {
            return default;
        }

        if (refresh is not null)
        {
            cache.Refresh(refresh, new ContextLoadRequest<TKey, TValue>(cache, refreshes.Add(key)));
        }

        return new(new CacheLookup<TValue>(value, version: 0));
    }

    public ValueTask<TValue> LoadAsync(BatchedKey<TKey, TValue> key, CancellationToken cancellationToken) =>
        cache.LoadAsync(new ContextLoadRequest<TKey, TValue>(cache, key), cancellationToken);
}
