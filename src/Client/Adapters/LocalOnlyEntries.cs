using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Loading;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>The entries and loads that a <c>HybridCache</c> was told to keep out of the cluster. Other nodes cannot know of them.</summary>
internal sealed class LocalOnlyEntries(string cacheName, AdaptiveCacheClientOptions options, ValueCodec codec) : IDisposable
{
    private readonly AdaptiveCache<string, LocalEntry> _entries = new(new AdaptiveCacheOptions<string, LocalEntry>
    {
        Name = $"{cacheName}:local-only",
        Capacity = options.NearCache.Capacity,
        Weigher = options.NearCache.CapacityUnit == CapacityUnit.Bytes ? Weigh : null,
        TimeProvider = options.TimeProvider,
    });

    // Most apps never have such an entry, and should not pay for a second lookup.
    private volatile bool _isInUse;

    public bool TryGet(string key, [MaybeNullWhen(false)] out NearCopy copy)
    {
        copy = _isInUse && _entries.TryGet(key, out var entry) ? entry.Copy : null;
        return copy is not null;
    }

    public void Set<T>(string key, T value, string[] tags, TimeSpan lifetime)
    {
        _isInUse = true;
        var copy = NearCopy.OfUnshared(value, codec.Encode(key, value));
        _entries.Loader.Loads.Overtake(AdapterKeys.OfUncachedLoad(key));
        _entries.Set(key, new LocalEntry(copy, tags), Expiration.After(lifetime));
    }

    /// <summary>Concurrent callers share one load, also if its value is to be cached nowhere.</summary>
    public async ValueTask<T> LoadAsync<T>(
        string key, Func<CancellationToken, ValueTask<T>> loader, string[] tags, HybridCall call, CancellationToken cancellationToken)
    {
        _isInUse = true;
        if (call.WritesLocal && _entries.TryPeek(key, out var present))
        {
            // Another caller's load may have ended while this one was asking the cluster.
            if (call.ReadsLocal && present.Copy!.TryDecode<T>(key, codec, out var arrived))
            {
                return arrived;
            }

            _entries.Remove(key);
        }

        var request = new LocalLoad<T>(this, call.WritesLocal ? key : AdapterKeys.OfUncachedLoad(key), loader, tags, call);
        var entry = await _entries.Loader.LoadAsync(request, cancellationToken).ConfigureAwait(false);
        if (entry.Uncached is T uncached)
        {
            return uncached;
        }

        // The load that this caller joined may have been one of another type.
        return entry.Copy is { } copy && copy.TryDecode<T>(key, codec, out var value)
            ? value
            : await loader(cancellationToken).ConfigureAwait(false);
    }

    public void Remove(string key)
    {
        if (_isInUse)
        {
            _entries.Loader.Loads.Overtake(AdapterKeys.OfUncachedLoad(key));
            _entries.Remove(key);
        }
    }

    /// <summary>Overtakes the loads first, so that one that ends meanwhile is found among the entries.</summary>
    public void RemoveByTag(string tag)
    {
        _entries.Loader.OvertakeTagged(tag, anyKey: tag);
        foreach (var (key, entry) in _entries.Entries)
        {
            if (entry.Tags.Contains(tag))
            {
                _entries.Remove(key);
            }
        }
    }

    public int CountWaiters(string key) =>
        _entries.Loader.Loads.CountWaiters(key) + _entries.Loader.Loads.CountWaiters(AdapterKeys.OfUncachedLoad(key));

    public void Dispose() => _entries.Dispose();

    private static int Weigh(string key, LocalEntry entry) => NearCopy.Weigh(key, entry.Copy!.Bytes);

    private LocalEntry Describe<T>(string key, T value, string[] tags) =>
        codec.TryEncodeLoaded(key, value, out var stored) ? new(NearCopy.OfUnshared(value, stored), tags) : new(null, tags, value);

    /// <summary>Has a copy, or else a loaded value that cannot be kept and so only passes through to the load's callers.</summary>
    private sealed record LocalEntry(NearCopy? Copy, string[] Tags, object? Uncached = null);

    private sealed class LocalLoad<T>(
        LocalOnlyEntries owner, string key, Func<CancellationToken, ValueTask<T>> loader, string[] tags, HybridCall call)
        : ILoadRequest<string, LocalEntry>
    {
        public string Key => key;

        public string[] Tags => tags;

        public BatchedKey<string, LocalEntry>? Batched => null;

        public async ValueTask<LocalEntry> LoadAsync(CancellationToken cancellationToken) =>
            owner.Describe(key, await loader(cancellationToken).ConfigureAwait(false), tags);

        public ValueTask KeepAsync(LocalEntry value, SharedLoad<LocalEntry> load)
        {
            if (call.WritesLocal && value.Copy is not null)
            {
                owner._entries.Loader.Keep(key, value, Expiration.After(call.LocalLifetime), load);
            }

            return ValueTask.CompletedTask;
        }
    }
}
