using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Near;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>The entries that a <c>HybridCache</c> was told to keep out of the cluster. Other nodes cannot know of them.</summary>
internal sealed class LocalOnlyEntries(string cacheName, AdaptiveCacheClientOptions options) : IDisposable
{
    private readonly ConcurrentDictionary<Loading, bool> _loading = new();
    private readonly AdaptiveCache<string, Entry> _entries = new(new AdaptiveCacheOptions<string, Entry>
    {
        Name = $"{cacheName}:local-only",
        Capacity = options.NearCache.Capacity,
        Weigher = options.NearCache.CapacityUnit == CapacityUnit.Bytes ? static (key, entry) => NearCopy.Weigh(key, entry.Copy.Bytes) : null,
        TimeProvider = options.TimeProvider,
    });

    // Most apps never have such an entry, and should not pay for a second lookup.
    private volatile bool _isInUse;

    public bool TryGet(string key, [MaybeNullWhen(false)] out NearCopy copy)
    {
        copy = _isInUse && _entries.TryGet(key, out var entry) ? entry.Copy : null;
        return copy is not null;
    }

    public void Set(string key, byte[] value, string[] tags, TimeSpan lifetime)
    {
        _isInUse = true;
        _entries.Set(key, new Entry(new NearCopy(value, version: 0), tags), Expiration.After(lifetime));
    }

    /// <summary>Replaces any value that the key has. Concurrent callers share one load.</summary>
    public async ValueTask<NearCopy> LoadAsync(string key, Func<CancellationToken, ValueTask<byte[]>> loader, string[] tags, TimeSpan lifetime, CancellationToken cancellationToken)
    {
        _isInUse = true;
        if (_entries.Contains(key))
        {
            _entries.Remove(key);
        }

        var loading = new Loading(key, tags);
        _loading[loading] = true;
        try
        {
            return (await _entries.GetOrCreateAsync(key, CreateAsync, Expiration.After(lifetime), cancellationToken).ConfigureAwait(false)).Copy;
        }
        finally
        {
            _loading.TryRemove(loading, out _);
        }

        async ValueTask<Entry> CreateAsync(string _, CancellationToken token) => new(new NearCopy(await loader(token).ConfigureAwait(false), version: 0), tags);
    }

    public void Remove(string key)
    {
        if (_isInUse)
        {
            _entries.Remove(key);
        }
    }

    /// <summary>Looks at the loads first, so that one that ends meanwhile is found among the entries.</summary>
    public void RemoveByTag(string tag)
    {
        var loads = _loading.Keys.Where(load => load.Tags.Contains(tag)).Select(load => load.Key);
        foreach (var key in loads.Concat(_entries.Entries.Where(entry => entry.Value.Tags.Contains(tag)).Select(entry => entry.Key)))
        {
            _entries.Remove(key);
        }
    }

    public void Dispose() => _entries.Dispose();

    private sealed record Entry(NearCopy Copy, string[] Tags);

    // Not a record: each caller must count by itself.
    private sealed class Loading(string key, string[] tags)
    {
        public string Key => key;

        public string[] Tags => tags;
    }
}
