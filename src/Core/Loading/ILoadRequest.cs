namespace Orleans.AdaptiveCache.Loading;

/// <summary>What a get-or-create asks of a <see cref="CacheLoader{TKey, TValue}"/>: how to load a value, and how to cache it.</summary>
internal interface ILoadRequest<TKey, TValue> : ILoader<TValue>
    where TKey : notnull
{
    TKey Key { get; }

    string[] Tags { get; }

    /// <summary>Its place in a bulk get-or-create, if it is part of one.</summary>
    BatchedKey<TKey, TValue>? Batched { get; }

    /// <summary>Caches the value if the load <see cref="SharedLoad{TResult}.IsCurrent"/>, asked under the lock that writes take.</summary>
    ValueTask KeepAsync(TValue value, SharedLoad<TValue> load);
}
