namespace Orleans.AdaptiveCache.Loading;

/// <summary>A get-or-create whose value goes to memory and nowhere else.</summary>
internal readonly struct MemoryLoadRequest<TKey, TValue, TState>(
    CacheLoader<TKey, TValue> cache,
    TKey key,
    TState state,
    Func<TKey, TState, CancellationToken, ValueTask<TValue>> loader,
    Expiration expiration) : ILoadRequest<TKey, TValue>
    where TKey : notnull
{
    public TKey Key => key;

    public string[] Tags { get; init; } = [];

    public BatchedKey<TKey, TValue>? Batched => null;

    public ValueTask<TValue> LoadAsync(CancellationToken cancellationToken) => loader(key, state, cancellationToken);

    public ValueTask KeepAsync(TValue value, SharedLoad<TValue> load)
    {
        cache.Keep(key, value, expiration, load);
        return ValueTask.CompletedTask;
    }
}
