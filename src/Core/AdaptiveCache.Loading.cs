using Orleans.AdaptiveCache.Loading;

namespace Orleans.AdaptiveCache;

public sealed partial class AdaptiveCache<TKey, TValue>
{
    internal CacheLoader<TKey, TValue> Loader => _loader;

    /// <summary>Reads the value of a key or, if it has none, loads and stores one. Concurrent callers share one load.</summary>
    /// <param name="key">The key.</param>
    /// <param name="loader">Loads the value. If it throws, everyone waiting gets the exception and nothing is stored.</param>
    /// <param name="expiration">When a loaded value expires; by default, as the cache's options say.</param>
    /// <returns>The value.</returns>
    /// <exception cref="InvalidOperationException">The loader asked for its own key.</exception>
    public TValue GetOrCreate(TKey key, Func<TKey, TValue> loader, Expiration expiration = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return GetOrCreate(key, loader, static (key, loader) => loader(key), expiration);
    }

    /// <inheritdoc cref="GetOrCreate(TKey, Func{TKey, TValue}, Expiration)"/>
    /// <typeparam name="TState">The type of the state.</typeparam>
    /// <param name="key">The key.</param>
    /// <param name="state">Passed to the loader, so that it needs no closure.</param>
    /// <param name="loader">Loads the value. If it throws, everyone waiting gets the exception and nothing is stored.</param>
    /// <param name="expiration">When a loaded value expires; by default, as the cache's options say.</param>
    public TValue GetOrCreate<TState>(TKey key, TState state, Func<TKey, TState, TValue> loader, Expiration expiration = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        if (!_loader.TryGet(NotNull(key), out var value, out var refresh))
        {
            return _loader.Load(Describe());
        }

        if (refresh is not null)
        {
            _loader.Refresh(refresh, Describe());
        }

        return value;

        MemoryLoadRequest<TKey, TValue, (TState State, Func<TKey, TState, TValue> Loader)> Describe() =>
            new(_loader, key, (state, loader), static (key, call, _) => new(call.Loader(key, call.State)), expiration);
    }

    /// <summary>Reads the value of a key or, if it has none, loads and stores one. Concurrent callers share one load.</summary>
    /// <param name="key">The key.</param>
    /// <param name="loader">
    /// Loads the value. Its token is cancelled only when every caller has given up. If it throws, everyone waiting gets
    /// the exception and nothing is stored.
    /// </param>
    /// <param name="expiration">When a loaded value expires; by default, as the cache's options say.</param>
    /// <param name="cancellationToken">Ends this caller's wait.</param>
    /// <returns>The value.</returns>
    /// <exception cref="InvalidOperationException">The loader asked for its own key.</exception>
    public ValueTask<TValue> GetOrCreateAsync(
        TKey key,
        Func<TKey, CancellationToken, ValueTask<TValue>> loader,
        Expiration expiration = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return GetOrCreateAsync(key, loader, static (key, loader, token) => loader(key, token), expiration, cancellationToken);
    }

    /// <inheritdoc cref="GetOrCreateAsync(TKey, Func{TKey, CancellationToken, ValueTask{TValue}}, Expiration, CancellationToken)"/>
    /// <typeparam name="TState">The type of the state.</typeparam>
    /// <param name="key">The key.</param>
    /// <param name="state">Passed to the loader, so that it needs no closure.</param>
    /// <param name="loader">Loads the value. Its token is cancelled only when every caller has given up.</param>
    /// <param name="expiration">When a loaded value expires; by default, as the cache's options say.</param>
    /// <param name="cancellationToken">Ends this caller's wait.</param>
    public ValueTask<TValue> GetOrCreateAsync<TState>(
        TKey key,
        TState state,
        Func<TKey, TState, CancellationToken, ValueTask<TValue>> loader,
        Expiration expiration = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        if (!_loader.TryGet(NotNull(key), out var value, out var refresh))
        {
            return _loader.LoadAsync(Describe(), cancellationToken);
        }

        if (refresh is not null)
        {
            _loader.Refresh(refresh, Describe());
        }

        return new ValueTask<TValue>(value);

        MemoryLoadRequest<TKey, TValue, TState> Describe() => new(_loader, key, state, loader, expiration);
    }
}
