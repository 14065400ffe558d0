using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Loading;

namespace Orleans.AdaptiveCache;

public sealed partial class AdaptiveCacheClient
{
    /// <summary>Reads the value of a key or, if it has none, loads and stores one. All callers in the cluster share one load.</summary>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="key">The key.</param>
    /// <param name="loader">
    /// Loads the value, perhaps outside the calling grain's turn. Its token is cancelled only when every caller in this process
    /// has given up. If it throws, they all get the exception and nothing is stored.
    /// </param>
    /// <param name="options">An expiration, or all of the options of a loaded entry.</param>
    /// <param name="cancellationToken">Ends this caller's wait.</param>
    /// <returns>The value. If the cluster is unreachable, or holds bytes that are not a <typeparamref name="T"/>, the loader's.</returns>
    /// <exception cref="InvalidOperationException">The loader asked for its own key.</exception>
    public ValueTask<T> GetOrCreateAsync<T>(
        string key, Func<string, CancellationToken, ValueTask<T>> loader, CacheEntryOptions options =
            default, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return GetOrCreateAsync(key, loader, static (key, loader, token) => loader(key, token), options, cancellationToken);
    }

    /// <inheritdoc
    ///     cref="GetOrCreateAsync{T}(string, Func{string, CancellationToken, ValueTask{T}}, CacheEntryOptions, CancellationToken)"/>
    /// <typeparam name="TState">The type of the state.</typeparam>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="key">The key.</param>
    /// <param name="state">Passed to the loader, so that it needs no closure.</param>
    /// <param name="loader">Loads the value. Its token is cancelled only when every caller in this process has given up.</param>
    /// <param name="options">An expiration, or all of the options of a loaded entry.</param>
    /// <param name="cancellationToken">Ends this caller's wait.</param>
    public ValueTask<T> GetOrCreateAsync<TState, T>(
        string key,
        TState state,
        Func<string, TState, CancellationToken, ValueTask<T>> loader,
        CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        ArgumentNullException.ThrowIfNull(loader);
        return Pipeline.TryGetNear(key, out var copy) && copy.TryDecode<T>(key, Codec, out var value)
            ? new(value)
            : Loader.GetOrCreateAsync<TState, T>(new(key, state, loader, Rules.Resolve(in options), TimeSpan.MaxValue), cancellationToken);
    }

    /// <summary>A get-or-create whose loader can set the entry's expiration and tags, or decline to have it cached.</summary>
    /// <inheritdoc
    ///     cref="GetOrCreateAsync{T}(string, Func{string, CancellationToken, ValueTask{T}}, CacheEntryOptions, CancellationToken)"/>
    [OverloadResolutionPriority(-1)] // A call that fits an overload without a context goes on meaning that one.
    public ValueTask<T> GetOrCreateAsync<T>(
        string key,
        Func<string, LoadContext, CancellationToken, ValueTask<T>> loader,
        CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        ArgumentNullException.ThrowIfNull(loader);
        if (Pipeline.TryGetNear(key, out var copy) && copy.TryDecode<T>(key, Codec, out var value))
        {
            return new(value);
        }

        var context = new LoadContext(options.WithCopiedTags());
        return Loader.GetOrCreateAsync<LoadContext, T>(
            new(key, context, loader, Rules.Resolve(in options), TimeSpan.MaxValue) { Context = context }, cancellationToken);
    }

    /// <summary>
    /// Reads the values of up to <see cref="CacheLimits.MaxBatchCount"/> keys, and loads the missing ones with one call. All callers
    /// in the cluster share each key's load.
    /// </summary>
    /// <typeparam name="T">The type of the values.</typeparam>
    /// <param name="keys">The keys. One that is given twice counts once in the result.</param>
    /// <param name="loader">
    /// Loads the missing keys that nobody else is loading, and leaves out those that do not exist. It is called again for keys whose
    /// load in another process stored nothing. Its token is cancelled only when every caller of every one of its keys has given up.
    /// </param>
    /// <param name="options">An expiration, or all of the options of each loaded entry.</param>
    /// <param name="cancellationToken">Ends this caller's wait.</param>
    /// <returns>The values, without the keys that a loader left out.</returns>
    /// <exception cref="InvalidOperationException">The loader asked for one of its own keys.</exception>
    public ValueTask<IReadOnlyDictionary<string, T>> GetOrCreateManyAsync<T>(
        IEnumerable<string> keys,
        Func<IReadOnlyList<string>, CancellationToken, ValueTask<IReadOnlyDictionary<string, T>>> loader,
        CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return GetOrCreateManyAsync(keys, (missing, _, token) => loader(missing, token), options, cancellationToken);
    }

    /// <summary>A bulk get-or-create whose loader also gets a <see cref="LoadContext"/> for each of its keys.</summary>
    /// <inheritdoc cref="GetOrCreateManyAsync{T}(IEnumerable{string}, Func{IReadOnlyList{string}, CancellationToken,
    ///     ValueTask{IReadOnlyDictionary{string, T}}}, CacheEntryOptions, CancellationToken)"/>
    public ValueTask<IReadOnlyDictionary<string, T>> GetOrCreateManyAsync<T>(
        IEnumerable<string> keys,
        Func<IReadOnlyList<string>, IReadOnlyDictionary<string, LoadContext>, CancellationToken,
            ValueTask<IReadOnlyDictionary<string, T>>> loader,
        CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(keys);
        ArgumentNullException.ThrowIfNull(loader);
        return new BulkLoad<string, T>(loader, options.WithCopiedTags())
            .RunAsync(TakeBatch(keys, key => key), new ClusterBulkSource<T>(this, Rules.Resolve(in options)), cancellationToken);
    }
}
