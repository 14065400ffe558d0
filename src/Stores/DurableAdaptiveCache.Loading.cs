using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Loading;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache;

public sealed partial class DurableAdaptiveCache<TValue>
{
    /// <summary>Reads a value or, if neither tier has one, loads and stores it. Concurrent callers share one load.</summary>
    /// <remarks>
    /// The loaded value is returned even if it cannot be serialized or the store fails. It is then not cached, unless a
    /// write-behind can queue it.
    /// </remarks>
    public ValueTask<TValue> GetOrCreateAsync(
        string key, Func<string, CancellationToken, ValueTask<TValue>> loader, CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return GetOrCreateAsync(key, loader, static (key, loader, _, token) => loader(key, token), in options, cancellationToken);
    }

    /// <summary>A get-or-create whose loader can set the entry's expiration and tags, or decline to have it cached.</summary>
    [OverloadResolutionPriority(-1)] // A call that fits the overload without a context goes on meaning that one.
    public ValueTask<TValue> GetOrCreateAsync(
        string key, Func<string, LoadContext, CancellationToken, ValueTask<TValue>> loader, CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return GetOrCreateAsync(
            key, loader, static (key, loader, context, token) => loader(key, context, token), in options, cancellationToken);
    }

    /// <summary>Reads the values of up to 10,000 keys, and loads with one call those that neither tier has.</summary>
    /// <param name="keys">The keys. One that is given twice counts once in the result.</param>
    /// <param name="loader">Loads the missing keys that nobody else is loading, and leaves out those that do not exist.</param>
    /// <param name="options">An expiration, or all of the options of each loaded entry.</param>
    /// <param name="cancellationToken">Ends this caller's wait.</param>
    /// <returns>The values, without the keys that a loader left out.</returns>
    /// <exception cref="ArgumentException">A key is null, or there are too many.</exception>
    public ValueTask<IReadOnlyDictionary<string, TValue>> GetOrCreateManyAsync(
        IEnumerable<string> keys,
        Func<IReadOnlyList<string>, CancellationToken, ValueTask<IReadOnlyDictionary<string, TValue>>> loader,
        CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return GetOrCreateManyAsync(keys, (missing, _, token) => loader(missing, token), options, cancellationToken);
    }

    /// <summary>A bulk get-or-create whose loader also gets a <see cref="LoadContext"/> for each of its keys.</summary>
    public ValueTask<IReadOnlyDictionary<string, TValue>> GetOrCreateManyAsync(
        IEnumerable<string> keys,
        Func<IReadOnlyList<string>, IReadOnlyDictionary<string, LoadContext>, CancellationToken,
            ValueTask<IReadOnlyDictionary<string, TValue>>> loader,
        CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        options = options with { Tags = Copy(options.Tags) };
        return new BulkLoad<string, TValue>(loader, options).RunAsync(keys, new DurableBulkSource(this), cancellationToken);
    }

    private ValueTask<TValue> GetOrCreateAsync<TLoader>(
        string key,
        TLoader loader,
        Func<string, TLoader, LoadContext, CancellationToken, ValueTask<TValue>> call,
        in CacheEntryOptions options,
        CancellationToken cancellationToken)
    {
        if (!TryHit(key, out var value, out var isRefreshDue))
        {
            return ReadOrLoadAsync(key, loader, call, options, cancellationToken);
        }

        if (isRefreshDue)
        {
            // Described first, since a claimed refresh must run.
            var load = Describe(key, loader, call, options);
            if (_cache.Loader.TryClaimRefresh(key) is { } refresh)
            {
                _cache.Loader.Refresh(refresh, load);
            }
        }

        return new(value);
    }

    private DurableLoad Describe<TLoader>(
        string key,
        TLoader loader,
        Func<string, TLoader, LoadContext, CancellationToken, ValueTask<TValue>> call,
        CacheEntryOptions options)
    {
        var context = new LoadContext(options with { Tags = Copy(options.Tags) });
        return new DurableLoad(this, key, context, token => call(key, loader, context, token));
    }

    private DurableLoad Describe(BatchedKey<string, TValue> key) => new(this, key.Key, key.Context, key.LoadAsync) { Batched = key };

    private async ValueTask<TValue> ReadOrLoadAsync<TLoader>(
        string key,
        TLoader loader,
        Func<string, TLoader, LoadContext, CancellationToken, ValueTask<TValue>> call,
        CacheEntryOptions options,
        CancellationToken cancellationToken)
    {
        var answer = await _tiers.ReadAsync(key).WaitAsync(cancellationToken).ConfigureAwait(false);
        if (answer.Outcome == ReadOutcome.Found)
        {
            return answer.Value;
        }

        var load = Describe(key, loader, call, options) with { HasReadFailed = answer.Outcome != ReadOutcome.Missing };
        return await _cache.Loader.LoadAsync(load, cancellationToken).ConfigureAwait(false);
    }

    private sealed record DurableLoad(
        DurableAdaptiveCache<TValue> Owner, string Key, LoadContext Context, Func<CancellationToken, ValueTask<TValue>> Loader)
        : ILoadRequest<string, TValue>
    {
        /// <summary>The tags that are known before the loader runs.</summary>
        public string[] Tags { get; } = Copy(Context.ToOptions().Tags);

        public BatchedKey<string, TValue>? Batched { get; init; }

        public bool HasReadFailed { get; init; }

        public ValueTask<TValue> LoadAsync(CancellationToken cancellationToken) => Loader(cancellationToken);

        public ValueTask KeepAsync(TValue value, SharedLoad<TValue> load)
        {
            var options = Context.ToOptions();
            var tags = Context.HasTags ? Copy(options.Tags) : Tags;
            if (Context.HasTags && !Owner._cache.Loader.Loads.TryRetag(Key, load, tags))
            {
                load.Answer = LoadAnswer.AskAgain;
            }

            // A store that has just failed the read would only keep the caller waiting for a write-through too.
            if (HasReadFailed && Owner._pipeline.ModeOf(options.WriteBehind) != StoreWriteMode.WriteBehind)
            {
                return ValueTask.CompletedTask;
            }

            var isWanted = Context.ShouldCache && (value is not null || Owner._cachesNulls);
            var set = isWanted && Owner._codec.TryEncodeLoaded(Key, value, out var bytes)
                ? Owner.Stage(value, bytes, options.Expiration, tags, options.Cost ?? load.LoadTime)
                : null;
            return Owner._tiers.KeepLoadedAsync(Key, set, options.WriteBehind, load);
        }
    }

    private sealed class DurableBulkSource(DurableAdaptiveCache<TValue> owner) : IBulkSource<string, TValue>
    {
        private readonly ConcurrentDictionary<string, ReadOutcome> _reads = [];

        public async ValueTask<CacheLookup<TValue>> FindAsync(
            string key, LoadBatch<string, TValue> refreshes, CancellationToken cancellationToken)
        {
            if (owner.TryHit(key, out var value, out var isRefreshDue))
            {
                if (isRefreshDue && owner._cache.Loader.TryClaimRefresh(key) is { } refresh)
                {
                    owner._cache.Loader.Refresh(refresh, owner.Describe(refreshes.Add(key)));
                }

                return new(value, version: 0);
            }

            var answer = await owner._tiers.ReadAsync(key).WaitAsync(cancellationToken).ConfigureAwait(false);
            _reads[key] = answer.Outcome;
            return answer.Outcome == ReadOutcome.Found ? new(answer.Value, version: 0) : default;
        }

        public ValueTask<TValue> LoadAsync(BatchedKey<string, TValue> key, CancellationToken cancellationToken)
        {
            var load = owner.Describe(key) with { HasReadFailed = _reads[key.Key] != ReadOutcome.Missing };
            return owner._cache.Loader.LoadAsync(load, cancellationToken);
        }
    }
}
