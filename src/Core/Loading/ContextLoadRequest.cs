namespace Orleans.AdaptiveCache.Loading;

/// <summary>A get-or-create whose value goes to memory on the terms that its loader leaves in a <see cref="LoadContext"/>.</summary>
internal sealed class ContextLoadRequest<TKey, TValue>(
    CacheLoader<TKey, TValue> cache,
    TKey key,
    LoadContext context,
    Func<TKey, LoadContext, CancellationToken, ValueTask<TValue>> loader) : ILoadRequest<TKey, TValue>
    where TKey : notnull
{
    public ContextLoadRequest(CacheLoader<TKey, TValue> cache, BatchedKey<TKey, TValue> key)
        : this(cache, key.Key, key.Context, (_, _, token) => key.LoadAsync(token)) => Batched = key;

    public TKey Key => key;

    public string[] Tags => [];

    public BatchedKey<TKey, TValue>? Batched { get; }

    public ValueTask<TValue> LoadAsync(CancellationToken cancellationToken) => loader(key, context, cancellationToken);

    public ValueTask KeepAsync(TValue value, SharedLoad<TValue> load)
    {
        if (context.ShouldCache)
        {
            cache.Keep(key, value, context.Expiration, load);
        }
        else
        {
            cache.KeepNothing(key, load);
        }

        return ValueTask.CompletedTask;
    }
}
