using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Serialization;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache;

/// <summary>An in-process cache with a durable store behind it: reads try memory and then the store, and writes go to both.</summary>
/// <typeparam name="TValue">The type of the values. Memory holds them by reference, and the store serialised.</typeparam>
/// <remarks>
/// Reads treat a failing store as a miss. Writes throw <see cref="CacheStoreException"/>. Cancelling a write ends only
/// the wait for it. Register the cache with <c>AddDurableAdaptiveCache</c>.
/// </remarks>
public sealed partial class DurableAdaptiveCache<TValue> : IAsyncDisposable, IDisposable
{
    private readonly DurableMemory<TValue> _memory;
    private readonly AdaptiveCache<string, TValue> _cache;
    private readonly DurableTiers<TValue> _tiers;
    private readonly StorePipeline _pipeline;
    private readonly ValueCodec _codec;
    private readonly TimeProvider _time;
    private readonly ExpiryRules _expiry;
    private readonly bool _cachesNulls;
    private readonly bool _refreshesAhead;
    private readonly bool _keepsCosts;
    private long _lastVersion;

    internal DurableAdaptiveCache(
        DurableAdaptiveCacheOptions<TValue> options, AdaptiveCacheOptions<string, TValue> memory, StorePipeline pipeline)
    {
        var gate = new Lock();
        _time = memory.TimeProvider;
        _pipeline = pipeline;
        _codec = new ValueCodec(options.Serializer, ValueFraming.Durable, memory.Logger, memory.NameOrDefault);
        _memory = new DurableMemory<TValue>(memory, gate, _codec);
        _cache = _memory.Cache;
        _tiers = new DurableTiers<TValue>(gate, _memory, pipeline, _time);
        _expiry = new(_cache.Parts.Clock, options.Expiration, options.ExpirationJitter, refreshAhead: null, options.Adaptation.Seed);
        _cachesNulls = options.CacheNulls;
        _refreshesAhead = options.RefreshAhead is not null;
        _keepsCosts = options.Adaptation.Objective == CacheObjective.LoadTime;
    }

    internal int IndexedTags => _memory.IndexedTags;

    /// <summary>Reads a value from memory or else from the store, and renews a sliding expiration.</summary>
    /// <exception cref="CacheSerializationException">
    /// The stored value has the shape of another type. One that the serializer cannot read at all is a miss.
    /// </exception>
    public ValueTask<CacheLookup<TValue>> TryGetAsync(string key, CancellationToken cancellationToken = default) =>
        TryHit(key, out var value, out _) ? new(new CacheLookup<TValue>(value, version: 0)) : MissAsync(key, cancellationToken);

    /// <summary>Stores a value in both tiers. If the store refuses it, memory does not get it either.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value.</param>
    /// <param name="options">Its expiration and tags, and whether to wait for the store.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <exception cref="CacheSerializationException">The serializer cannot keep the value. Nothing was changed.</exception>
    public Task SetAsync(string key, TValue value, CacheEntryOptions options = default, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        cancellationToken.ThrowIfCancellationRequested();
        var set = Stage(value, _codec.Encode(key, value), options.Expiration, Copy(options.Tags), options.Cost);
        return _tiers.SetAsync(key, set, options.WriteBehind).WaitAsync(cancellationToken);
    }

    /// <summary>Removes a key from both tiers. A load of it that is under way will not be stored.</summary>
    public Task RemoveAsync(string key, CancellationToken cancellationToken = default) =>
        RemoveAsync(key, _pipeline.ModeOf(null) == StoreWriteMode.WriteBehind, cancellationToken);

    /// <summary>Removes a key from both tiers, and waits for the store unless <paramref name="writeBehind"/> is set.</summary>
    public Task RemoveAsync(string key, bool writeBehind, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        return _tiers.RemoveAsync(key, writeBehind).WaitAsync(cancellationToken);
    }

    /// <summary>Removes every entry with a tag from both tiers, and always waits for the store.</summary>
    public Task RemoveByTagAsync(string tag, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(tag);
        return _tiers.InvalidateAsync(tag).WaitAsync(cancellationToken);
    }

    /// <summary>Removes every entry of this cache from both tiers, and always waits for the store.</summary>
    public Task ClearAsync(CancellationToken cancellationToken = default) => _tiers.InvalidateAsync(tag: null).WaitAsync(cancellationToken);

    /// <summary>Waits until every earlier write-behind is in the store.</summary>
    public Task FlushAsync(CancellationToken cancellationToken = default) => _pipeline.FlushAsync(cancellationToken);

    /// <summary>Gets the statistics of the memory tier. A read that the store answers is one of its misses.</summary>
    public CacheStatistics GetStatistics() => _cache.GetStatistics();

    /// <summary>Gets the active policy of the memory tier, the candidates' estimates and the recent switches.</summary>
    public AdaptationStatus GetAdaptation() => _cache.GetAdaptation();

    /// <summary>Sends what is still queued to the store, and stops the cache.</summary>
    public ValueTask DisposeAsync() => _tiers.DisposeAsync();

    /// <inheritdoc cref="DisposeAsync"/>
    public void Dispose() => DisposeAsync().AsTask().GetAwaiter().GetResult();

    private static string[] Copy(IEnumerable<string>? tags)
    {
        string[] copy = tags is null ? [] : [.. tags];
        return Array.IndexOf(copy, null) < 0 ? copy : throw new ArgumentException("A tag cannot be null.", nameof(tags));
    }

    private bool TryHit(string key, [MaybeNullWhen(false)] out TValue value, out bool isRefreshDue)
    {
        isRefreshDue = false;
        return _memory.HasSlidingEntries || _refreshesAhead
            ? TryHitWithDeadlines(key, out value, out isRefreshDue)
            : _cache.TryGet(key, out value);
    }

    private bool TryHitWithDeadlines(string key, [MaybeNullWhen(false)] out TValue value, out bool isRefreshDue)
    {
        ArgumentNullException.ThrowIfNull(key);
        var parts = _cache.Parts;
        var isHit = parts.Reader.TryGet(key, parts.Hasher.Hash(key), out value, out var reading);
        isRefreshDue = reading.IsRefreshDue;
        if (isHit && reading is { Deadlines.Sliding: > 0, IsMinorRenewal: false })
        {
            _tiers.Renew(key, reading.Deadlines.ToLifetime(parts.Clock.Now).Remaining);
        }

        return isHit;
    }

    private StagedSet<TValue> Stage(TValue value, byte[] bytes, Expiration expiration, string[] tags, TimeSpan? cost)
    {
        var lifetime = _expiry.Resolve(expiration, out var now).ToLifetime(now);
        var entry = StoredEntry.Create(bytes, Interlocked.Increment(ref _lastVersion), tags, lifetime, _time);
        return new(value, entry, _keepsCosts ? cost : null);
    }

    private async ValueTask<CacheLookup<TValue>> MissAsync(string key, CancellationToken cancellationToken)
    {
        var answer = await _tiers.ReadAsync(key).WaitAsync(cancellationToken).ConfigureAwait(false);
        if (answer.Undecoded is { } bytes)
        {
            ThrowIfOfAnotherType(key, bytes);
        }

        return answer.Outcome == ReadOutcome.Found ? new CacheLookup<TValue>(answer.Value, version: 0) : default;
    }

    // The read was shared with callers who only load again, so it kept no reason. Decoding once more gives it.
    private void ThrowIfOfAnotherType(string key, byte[] bytes)
    {
        try
        {
            _codec.Decode<TValue>(key, bytes, isShared: true);
        }
        catch (CacheSerializationException exception) when (!exception.IsMismatch)
        {
            // It has been counted and logged, and is a miss.
        }
    }
}
