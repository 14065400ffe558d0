namespace Orleans.AdaptiveCache.Loading;

/// <summary>What a get-or-create asks for. Synchronous loaders take this form too, and simply complete at once.</summary>
internal readonly record struct LoadRequest<TKey, TValue, TState>(
    TKey Key, TState State, Func<TKey, TState, CancellationToken, ValueTask<TValue>> Loader, Expiration Expiration);
