using System.Runtime.CompilerServices;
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

    /// <summary>A get-or-create whose loader can set the entry's expiration from what it loaded, or decline to have it cached.</summary>
    /// <inheritdoc cref="GetOrCreate(TKey, Func{TKey, TValue}, Expiration)"/>
    [OverloadResolutionPriority(-1)] // A call that fits an overload without a context goes on meaning that one.
    public TValue GetOrCreate(TKey key, Func<TKey, LoadContext, TValue> loader, Expiration expiration = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        if (!_loader.TryGet(NotNull(key), out var value, out var refresh))
        {
            return _loader.Load(Describe(key, loader, expiration));
        }

        if (refresh is not null)
        {
            _loader.Refresh(refresh, Describe(key, loader, expiration));
        }

        return value;

        ContextLoadRequest<TKey, TValue> Describe(TKey key, Func<TKey, LoadContext, TValue> loader, Expiration expiration) =>
            new(_loader, key, new LoadContext(expiration), (key, context, _) => new(loader(key, context)));
    }

    /// <summary>A get-or-create whose loader can set the entry's expiration from what it loaded, or decline to have it cached.</summary>
    /// <inheritdoc cref="GetOrCreateAsync(TKey, Func{TKey, CancellationToken, ValueTask{TValue}}, Expiration, CancellationToken)"/>
    [OverloadResolutionPriority(-1)]
    public ValueTask<TValue> GetOrCreateAsync(
        TKey key,
        Func<TKey, LoadContext, CancellationToken, ValueTask<TValue>> loader,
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

        ContextLoadRequest<TKey, TValue> Describe() => new(_loader, key, new LoadContext(expiration), loader);
    }

    /// <summary>Reads the values of up to 10,000 keys, and loads the missing ones with one call. Each key's load is shared.</summary>
    /// <param name="keys">The keys. One that is given twice counts once in the result.</param>
    /// <param name="loader">
    /// Loads the missing keys that nobody else is loading, and leaves out those that do not exist. Its token is cancelled only when
    /// every caller of every one of them has given up. If it throws, they all get the exception.
    /// </param>
    /// <param name="expiration">When a loaded value expires; by default, as the cache's options say.</param>
    /// <param name="cancellationToken">Ends this caller's wait.</param>
    /// <returns>The values, without the keys that a loader left out.</returns>
    /// <exception cref="ArgumentException">A key is null, or there are too many.</exception>
    /// <exception cref="InvalidOperationException">The loader asked for one of its own keys.</exception>
    public ValueTask<IReadOnlyDictionary<TKey, TValue>> GetOrCreateManyAsync(
        IEnumerable<TKey> keys,
        Func<IReadOnlyList<TKey>, CancellationToken, ValueTask<IReadOnlyDictionary<TKey, TValue>>> loader,
        Expiration expiration = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return GetOrCreateManyAsync(keys, (missing, _, token) => loader(missing, token), expiration, cancellationToken);
    }

    /// <summary>A bulk get-or-create whose loader also gets a <see cref="LoadContext"/> for each of its keys.</summary>
    /// <inheritdoc cref="GetOrCreateManyAsync(IEnumerable{TKey}, Func{IReadOnlyList{TKey}, CancellationToken,
    ///     ValueTask{IReadOnlyDictionary{TKey, TValue}}}, Expiration, CancellationToken)"/>
    public ValueTask<IReadOnlyDictionary<TKey, TValue>> GetOrCreateManyAsync(
        IEnumerable<TKey> keys,
        Func<IReadOnlyList<TKey>, IReadOnlyDictionary<TKey, LoadContext>, CancellationToken,
            ValueTask<IReadOnlyDictionary<TKey, TValue>>> loader,
        Expiration expiration = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return new BulkLoad<TKey, TValue>(loader, expiration, _loader.Comparer)
            .RunAsync(keys, new MemoryBulkSource<TKey, TValue>(_loader), cancellationToken);
    }
}
