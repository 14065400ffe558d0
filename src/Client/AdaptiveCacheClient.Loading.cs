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
}
