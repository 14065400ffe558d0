using System.Diagnostics.Metrics;
using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Memory;

namespace Orleans.AdaptiveCache;

/// <summary>An <see cref="IMemoryCache"/> that picks its own eviction policy, and evicts when it is full.</summary>
/// <remarks>
/// Under a <see cref="MemoryCacheOptions.SizeLimit"/>, an entry without a size counts as 1. With no limit, sizes are ignored and
/// the cache holds 100,000 entries.
/// </remarks>
public sealed class AdaptiveMemoryCache : IMemoryCache
{
    private readonly MemoryTables _tables;
    private readonly TimeProvider _time;
    private readonly Action<object?> _onTokenChanged;
    private readonly bool _tracksStatistics;

    // The tables count these as hits.
    private long _changedReads;
    private volatile bool _isDisposed;

    /// <summary>Creates a cache.</summary>
    /// <param name="options">The settings, read once. Those for scanning and compacting have no use here.</param>
    /// <param name="loggers">Where the exceptions of callbacks go.</param>
    /// <param name="timeProvider">The source of time, unless the settings have a clock.</param>
    /// <param name="meters">What creates the cache's meter.</param>
    public AdaptiveMemoryCache(
        IOptions<MemoryCacheOptions> options, ILoggerFactory? loggers =
            null, TimeProvider? timeProvider = null, IMeterFactory? meters = null)
    {
        ArgumentNullException.ThrowIfNull(options);
        var settings = options.Value;
        var logger = (loggers ?? NullLoggerFactory.Instance).CreateLogger<AdaptiveMemoryCache>();
        _time = settings.Clock is { } clock ? new SystemClockTime(clock) : timeProvider ?? TimeProvider.System;
        _tables = new MemoryTables(settings.SizeLimit, _time, logger, meters);
        _onTokenChanged = entry => _tables.RemoveChanged((MemoryEntry)entry!);
        _tracksStatistics = settings.TrackStatistics;
        LinksEntries = settings.TrackLinkedCacheEntries;
    }

    /// <summary>Gets the number of entries, including expired ones that have not been freed yet.</summary>
    public int Count => _tables.Count;

    /// <summary>Gets the keys, in no order. This is not a snapshot.</summary>
    public IEnumerable<object> Keys => _tables.Keys;

    internal bool LinksEntries { get; }

    /// <inheritdoc/>
    public bool TryGetValue(object key, out object? value)
    {
        if (!_tables.TryGet(Check(key), out var entry) || (entry.Watchers is not null && HasChanged(entry)))
        {
            value = null;
            return false;
        }

        if (LinksEntries)
        {
            entry.LinkToParent();
        }

        value = entry.Value;
        return true;
    }

    /// <inheritdoc/>
    public ICacheEntry CreateEntry(object key) => new MemoryEntry(this, Check(key).Value);

    /// <inheritdoc/>
    public void Remove(object key) => _tables.Remove(Check(key), EvictionReason.Removed);

    /// <summary>Removes every entry.</summary>
    public void Clear()
    {
        ObjectDisposedException.ThrowIf(_isDisposed, this);
        _tables.Clear();
    }

    /// <summary>Evicts a share of the entries, as the policy chooses them, but none that is marked never to be removed.</summary>
    /// <param name="percentage">The share, from 0 to 1.</param>
    public void Compact(double percentage) => _tables.Evict((int)(Count * percentage));

    /// <inheritdoc/>
    public MemoryCacheStatistics? GetCurrentStatistics()
    {
        if (!_tracksStatistics)
        {
            return null;
        }

        var changed = Volatile.Read(ref _changedReads);
        var (hits, misses) = _tables.CountReads();
        return new MemoryCacheStatistics
        {
            TotalHits = hits - changed,
            TotalMisses = misses + changed,
            CurrentEntryCount = Count,
            CurrentEstimatedSize = _tables.Size,
        };
    }

    /// <summary>Lets go of the entries and their change tokens, without calling their callbacks.</summary>
    public void Dispose()
    {
        _isDisposed = true;
        _tables.Dispose();
    }

    internal void Commit(MemoryEntry entry)
    {
        var expiration = entry.ResolveExpiration(_time);
        entry.Watchers?.Commit();
        try
        {
            if (entry.Watchers is { HasChanged: true })
            {
                _tables.Refuse(entry, EvictionReason.TokenExpired);
                return;
            }

            _tables.Set(entry, expiration);
            entry.Watchers?.Listen(_onTokenChanged);
        }
        catch (ObjectDisposedException) when (_isDisposed)
        {
            // Entries are committed by Dispose, which should not throw because the application is shutting down.
        }
    }

    private ObjectKey Check(object key)
    {
        ArgumentNullException.ThrowIfNull(key);
        ObjectDisposedException.ThrowIf(_isDisposed, this);
        return new ObjectKey(key);
    }

    private bool HasChanged(MemoryEntry entry)
    {
        if (!entry.Watchers!.HasChanged)
        {
            return false;
        }

        Interlocked.Increment(ref _changedReads);
        _tables.RemoveChanged(entry);
        return true;
    }
}
