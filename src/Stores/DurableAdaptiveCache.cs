using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache;

/// <summary>An in-process cache with a durable store behind it: reads try memory and then the store, and writes go to both.</summary>
/// <typeparam name="TValue">The type of the values. Memory holds them by reference, and the store serialised.</typeparam>
/// <remarks>
/// Reads treat a failing store as a miss. Writes throw <see cref="CacheStoreException"/>. Cancelling a write ends only
/// the wait for it. Register the cache with <c>AddDurableAdaptiveCache</c>.
/// </remarks>
public sealed class DurableAdaptiveCache<TValue> : IAsyncDisposable, IDisposable
{
    private readonly AdaptiveCache<string, TValue> _memory;
    private readonly TierCoordinator<TValue> _tiers;
    private readonly ValueSerializer<TValue> _serializer;
    private readonly TimeProvider _time;
    private readonly CacheClock _clock;
    private readonly ExpiryRules _expiry;
    private readonly bool _cachesNulls;

    internal DurableAdaptiveCache(
        DurableAdaptiveCacheOptions<TValue> options, AdaptiveCacheOptions<string, TValue> memory, StorePipeline pipeline)
    {
        _serializer = new ValueSerializer<TValue>(options.Serializer);
        _tiers = new TierCoordinator<TValue>(memory, pipeline);
        _memory = _tiers.Memory;
        _time = memory.TimeProvider;
        _clock = new CacheClock(_time);
        _expiry = new ExpiryRules(_clock, options.Expiration, options.ExpirationJitter, refreshAhead: null, options.Adaptation.Seed);
        _cachesNulls = options.CacheNulls;
    }

    internal int IndexedTags => _tiers.IndexedTags;

    /// <summary>Reads a value from memory or else from the store, and renews a sliding expiration.</summary>
    public ValueTask<CacheLookup<TValue>> TryGetAsync(string key, CancellationToken cancellationToken = default) =>
        TryHit(key, out var value) ? new(new CacheLookup<TValue>(value, version: 0)) : MissAsync(key, cancellationToken);

    /// <summary>Reads a value or, if neither tier has one, loads and stores it. Concurrent callers share one load.</summary>
    /// <remarks>If the store fails, the loaded value is still returned. With write-through it is then not cached.</remarks>
    public ValueTask<TValue> GetOrCreateAsync(
        string key, Func<string, CancellationToken, ValueTask<TValue>> loader, CacheEntryOptions options = default,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(loader);
        return TryHit(key, out var value) ? new(value) : ReadOrLoadAsync(key, loader, options, cancellationToken);
    }

    /// <summary>Stores a value in both tiers. If the store refuses it, memory does not get it either.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value.</param>
    /// <param name="options">Its expiration and tags, and whether to wait for the store.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public Task SetAsync(string key, TValue value, CacheEntryOptions options = default, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        cancellationToken.ThrowIfCancellationRequested();
        return _tiers.SetAsync(
            key,
            value,
            Describe(value, options.Expiration, Copy(options.Tags)),
            _tiers.Pipeline.ModeOf(options.WriteBehind)).WaitAsync(cancellationToken);
    }

    /// <summary>Removes a key from both tiers. A load of it that is under way will not be stored.</summary>
    public Task RemoveAsync(string key, CancellationToken cancellationToken = default) =>
        RemoveAsync(key, _tiers.Pipeline.ModeOf(null) == StoreWriteMode.WriteBehind, cancellationToken);

    /// <summary>Removes a key from both tiers, and waits for the store unless <paramref name="writeBehind"/> is set.</summary>
    public Task RemoveAsync(string key, bool writeBehind, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        return _tiers.RemoveAsync(key, _tiers.Pipeline.ModeOf(writeBehind)).WaitAsync(cancellationToken);
    }

    /// <summary>Removes every entry with a tag from both tiers, and always waits for the store.</summary>
    public Task RemoveByTagAsync(string tag, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(tag);
        return _tiers.RemoveByTagAsync(tag).WaitAsync(cancellationToken);
    }

    /// <summary>Removes every entry of this cache from both tiers, and always waits for the store.</summary>
    public Task ClearAsync(CancellationToken cancellationToken = default) => _tiers.ClearAsync().WaitAsync(cancellationToken);

    /// <summary>Waits until every earlier write-behind is in the store.</summary>
    public Task FlushAsync(CancellationToken cancellationToken = default) => _tiers.Pipeline.FlushAsync(cancellationToken);

    /// <summary>Gets the statistics of the memory tier. A read that the store answers is one of its misses.</summary>
    public CacheStatistics GetStatistics() => _memory.GetStatistics();

    /// <summary>Gets the active policy of the memory tier, the candidates' estimates and the recent switches.</summary>
    public AdaptationStatus GetAdaptation() => _memory.GetAdaptation();

    /// <summary>Sends what is still queued to the store, and stops the cache.</summary>
    public ValueTask DisposeAsync() => _tiers.DisposeAsync();

    /// <inheritdoc cref="DisposeAsync"/>
    public void Dispose() => DisposeAsync().AsTask().GetAwaiter().GetResult();

    private static string[] Copy(IEnumerable<string>? tags)
    {
        string[] copy = tags is null ? [] : [.. tags];
        return Array.IndexOf(copy, null) < 0 ? copy : throw new ArgumentException("A tag cannot be null.", nameof(tags));
    }

    private bool TryHit(string key, [MaybeNullWhen(false)] out TValue value) =>
        _tiers.HasSlidingEntries ? TryHitAndRenew(key, out value) : _memory.TryGet(key, out value);

    private bool TryHitAndRenew(string key, [MaybeNullWhen(false)] out TValue value)
    {
        ArgumentNullException.ThrowIfNull(key);
        var isHit = _memory.TryGet(key, out value, out var lifetime);
        if (lifetime is { Sliding: not null, IsMinorRenewal: false })
        {
            _tiers.Pipeline.Renew(key, StoredEntry.After(_time.GetUtcNow(), lifetime.Remaining) ?? DateTimeOffset.MaxValue);
        }

        return isHit;
    }

    private StoredEntry Describe(TValue value, Expiration expiration, string[] tags) =>
        StoredEntry.Create(_serializer.Serialize(value), version: 0, tags, _expiry.Resolve(expiration, out var now).ToLifetime(now), _time);

    private async ValueTask<CacheLookup<TValue>> MissAsync(string key, CancellationToken cancellationToken)
    {
        var read = await ReadAsync(key).WaitAsync(cancellationToken).ConfigureAwait(false);
        return read.Found ? new CacheLookup<TValue>(read.Value!, version: 0) : default;
    }

    private async Task<(bool Found, TValue? Value, bool Failed)> ReadAsync(string key)
    {
        using var read = await _tiers.Pipeline.ReadAsync(key).ConfigureAwait(false);
        if (read.Entry is null)
        {
            return (false, default, read.Failed);
        }

        if (!_serializer.TryDeserialize(read.Entry.Value, out var value))
        {
            _tiers.Pipeline.Monitor.Unreadable("not_deserializable");
            return default;
        }

        _tiers.Restore(read, value);
        return (true, value, false);
    }

    private async ValueTask<TValue> ReadOrLoadAsync(
        string key, Func<string, CancellationToken, ValueTask<TValue>> loader, CacheEntryOptions options,
        CancellationToken cancellationToken)
    {
        var read = await ReadAsync(key).WaitAsync(cancellationToken).ConfigureAwait(false);
        if (read.Found)
        {
            return read.Value!;
        }

        // A store that has just failed the read would only keep the caller waiting for a write-through too.
        var mode = _tiers.Pipeline.ModeOf(options.WriteBehind);
        var request = new LoadRequest(
            loader, options.Expiration, Copy(options.Tags), mode, IsCached: !read.Failed || mode == StoreWriteMode.WriteBehind);
        return await _tiers.Loads.GetOrCreateAsync(key, request, LoadAsync, Expiration.After(TimeSpan.Zero), cancellationToken)
            .ConfigureAwait(false);
    }

    private async ValueTask<TValue> LoadAsync(string key, LoadRequest request, CancellationToken cancellationToken)
    {
        var claim = _tiers.BeginLoad(key, request.Tags);
        try
        {
            // Another load may have ended while this caller was reading the store.
            if (_memory.TryPeek(key, out var value))
            {
                return value;
            }

            value = await request.Loader(key, cancellationToken).ConfigureAwait(false);
            if (request.IsCached && (value is not null || _cachesNulls))
            {
                await StoreAsync(key, claim, value, Describe(value, request.Expiration, request.Tags), request.Mode).ConfigureAwait(false);
            }

            return value;
        }
        finally
        {
            _tiers.EndLoad(key, claim);
        }
    }

    private async Task StoreAsync(string key, TierCoordinator<TValue>.Claim? claim, TValue value, StoredEntry entry, StoreWriteMode mode)
    {
        try
        {
            await _tiers.CompleteLoadAsync(key, claim, value, entry, mode).ConfigureAwait(false);
        }
        catch (CacheStoreException)
        {
            // The pipeline has reported it, and the caller asked only for the value.
        }
    }

    private sealed record LoadRequest(
        Func<string, CancellationToken, ValueTask<TValue>> Loader,
        Expiration Expiration,
        string[] Tags,
        StoreWriteMode Mode,
        bool IsCached);
}
