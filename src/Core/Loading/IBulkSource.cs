namespace Orleans.AdaptiveCache.Loading;

/// <summary>A cache, as a <see cref="BulkLoad{TKey, TValue}"/> sees it.</summary>
internal interface IBulkSource<TKey, TValue>
    where TKey : notnull
{
    /// <summary>Looks a key up without joining a load. If a refresh is due, it is added to <paramref name="refreshes"/>.</summary>
    ValueTask<CacheLookup<TValue>> FindAsync(TKey key, LoadBatch<TKey, TValue> refreshes, CancellationToken cancellationToken);

    /// <summary>An ordinary get-or-create with <paramref name="key"/> as its loader, which passes before it waits for another's.</summary>
    ValueTask<TValue> LoadAsync(BatchedKey<TKey, TValue> key, CancellationToken cancellationToken);
}
