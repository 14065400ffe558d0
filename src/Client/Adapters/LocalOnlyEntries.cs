using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Loading;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>The entries that a <c>HybridCache</c> was told to keep out of the cluster. Other nodes cannot know of them.</summary>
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
        _entries.Set(key, new LocalEntry(new NearCopy(codec.Encode(key, value), version: 0), tags), Expiration.After(lifetime));
    }

    /// <summary>Replaces any value that the key has. Concurrent callers share one load.</summary>
    public async ValueTask<T> LoadAsync<T>(
        string key, Func<CancellationToken, ValueTask<T>> loader, string[] tags, TimeSpan lifetime, CancellationToken cancellationToken)
    {
        _isInUse = true;
        if (_entries.Contains(key))
        {
            _entries.Remove(key);
        }

        var request = new LocalLoad<T>(_entries.Loader, codec, key, loader, tags, lifetime);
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

    public void Dispose() => _entries.Dispose();

    private static int Weigh(string key, LocalEntry entry) => NearCopy.Weigh(key, entry.Copy!.Bytes);

    /// <summary>Has a copy, or else a loaded value that cannot be serialized and so only passes through to the load's callers.</summary>
    private sealed record LocalEntry(NearCopy? Copy, string[] Tags, object? Uncached = null);

    private sealed class LocalLoad<T>(
        CacheLoader<string, LocalEntry> entries,
        ValueCodec codec,
        string key,
        Func<CancellationToken, ValueTask<T>> loader,
        string[] tags,
        TimeSpan lifetime) : ILoadRequest<string, LocalEntry>
    {
        public string Key => key;

        public string[] Tags => tags;

        public async ValueTask<LocalEntry> LoadAsync(CancellationToken cancellationToken)
        {
            var value = await loader(cancellationToken).ConfigureAwait(false);
            return codec.TryEncodeLoaded(key, value, out var stored) ? new(new NearCopy(stored, version: 0), tags) : new(null, tags, value);
        }

        public ValueTask KeepAsync(LocalEntry value, SharedLoad<LocalEntry> load)
        {
            if (value.Copy is not null)
            {
                entries.Keep(key, value, Expiration.After(lifetime), load);
            }

            return ValueTask.CompletedTask;
        }
    }
}
