using System.Diagnostics.CodeAnalysis;
using System.Diagnostics.Metrics;
using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Memory;

/// <summary>Holds committed entries: those marked <see cref="CacheItemPriority.NeverRemove"/> in a table that is never full.</summary>
/// <remarks>
/// Reads take no lock. Changes to a key take one of a few, so that the key is in only one table afterwards, and so that a change
/// token removes its own entry and never a later one. Callbacks are only queued under it.
/// </remarks>
internal sealed class MemoryTables : IDisposable
{
    private const long DefaultEntryLimit = 100_000;
    private const int GateCount = 64;

    private readonly Lock[] _gates = [.. Enumerable.Range(0, GateCount).Select(_ => new Lock())];
    private readonly Lock _roomGate = new();
    private readonly AdaptiveCache<ObjectKey, MemoryEntry> _evictable;
    private readonly AdaptiveCache<ObjectKey, MemoryEntry> _pinned;
    private readonly ILogger _logger;
    private readonly long? _sizeLimit;

    // Weights have 32 bits and sizes 64, so under a larger limit several units of size make one of weight.
    private readonly long _sizePerWeight;
    private long _size;
    private volatile bool _hasPinned;
    private volatile bool _isDisposed;

    public MemoryTables(long? sizeLimit, TimeProvider time, ILogger logger, IMeterFactory? meters)
    {
        _sizeLimit = sizeLimit;
        _sizePerWeight = 1 + ((sizeLimit ?? 0) / int.MaxValue);
        _logger = logger;
        _evictable = new(Describe("memory-cache", Math.Max(1, sizeLimit / _sizePerWeight ?? DefaultEntryLimit), OnRemoved));
        var pinned = Describe("memory-cache:never-remove", long.MaxValue, OnUnpinned);
        pinned.Adaptation.Policy = "fifo";
        _pinned = new(pinned);

        AdaptiveCacheOptions<ObjectKey, MemoryEntry> Describe(
            string name, long capacity, Action<ObjectKey, MemoryEntry, RemovalCause> onRemoved) =>
            new()
            {
                Name = name,
                Capacity = capacity,
                Weigher = sizeLimit is null ? null : Weigh,
                OnRemoved = onRemoved,
                TimeProvider = time,
                Logger = logger,
                MeterFactory = meters,
            };
    }

    public int Count => _evictable.Count + _pinned.Count;

    public long? Size => _sizeLimit is null ? null : Volatile.Read(ref _size);

    public IEnumerable<object> Keys => _evictable.Keys.Concat(_pinned.Keys).Select(key => key.Value);

    /// <summary>Every read goes to the evictable table first, so a hit on a pinned entry is one of its misses.</summary>
    public (long Hits, long Misses) CountReads()
    {
        var pinnedHits = _pinned.GetStatistics().Hits;
        var evictable = _evictable.GetStatistics();
        return (evictable.Hits + pinnedHits, evictable.Misses - pinnedHits);
    }

    public bool TryGet(ObjectKey key, [MaybeNullWhen(false)] out MemoryEntry entry) =>
        _evictable.TryGet(key, out entry) || (_hasPinned && _pinned.TryGet(key, out entry));

    /// <summary>Replaces the key's entry. One that is not stored has ended when this returns.</summary>
    public void Set(MemoryEntry entry, Expiration expiration)
    {
        var key = new ObjectKey(entry.Key);
        var isPinned = entry.Priority == CacheItemPriority.NeverRemove;
        if (entry.CommittedSize > _sizeLimit)
        {
            Refuse(entry, EvictionReason.Capacity);
            return;
        }

        if (isPinned)
        {
            _hasPinned = true;
        }

        bool isStored;
        lock (GateOf(key))
        {
            // Readers look in the evictable table first, so an entry that becomes pinned is never missed on its way.
            AddSize(entry.CommittedSize);
            isStored = (isPinned ? _pinned : _evictable).Set(key, entry, expiration).Stored;
            if (_hasPinned)
            {
                Remove(isPinned ? _evictable : _pinned, key, EvictionReason.Replaced);
            }
        }

        if (!isStored)
        {
            var isTooLarge = !isPinned && _sizeLimit is not null && Weigh(key, entry) > _evictable.Capacity;
            OnRemoved(key, entry, isTooLarge ? RemovalCause.Evicted : RemovalCause.Expired);
        }
        else if (isPinned)
        {
            ShareRoom();
        }
    }

    /// <summary>Ends an entry that cannot be stored. The one that it was to replace is out of date all the same.</summary>
    public void Refuse(MemoryEntry entry, EvictionReason reason)
    {
        Remove(new ObjectKey(entry.Key), EvictionReason.Replaced);
        entry.Watchers?.End(reason, _logger);
    }

    public void Remove(ObjectKey key, EvictionReason reason)
    {
        lock (GateOf(key))
        {
            Remove(_evictable, key, reason);
            if (_hasPinned)
            {
                Remove(_pinned, key, reason);
            }
        }
    }

    /// <summary>Removes an entry whose change token has fired, unless another has taken its place.</summary>
    public void RemoveChanged(MemoryEntry entry)
    {
        var key = new ObjectKey(entry.Key);
        lock (GateOf(key))
        {
            if ((_evictable.TryPeek(key, out var present) || _pinned.TryPeek(key, out present)) && present == entry)
            {
                Remove(key, EvictionReason.TokenExpired);
            }
        }
    }

    public void Evict(int count)
    {
        while (count > 0 && _evictable.TryRemoveVictim(out _))
        {
            count--;
        }
    }

    public void Clear()
    {
        _evictable.Clear();
        _pinned.Clear();
    }

    public void Dispose()
    {
        _isDisposed = true;
        _evictable.Dispose();
        _pinned.Dispose();
    }

    private static void Remove(AdaptiveCache<ObjectKey, MemoryEntry> table, ObjectKey key, EvictionReason reason)
    {
        if (table.TryPeek(key, out var entry))
        {
            entry.Watchers?.Blame(reason);
        }

        table.Remove(key);
    }

    private Lock GateOf(ObjectKey key) => _gates[(uint)key.GetHashCode() % GateCount];

    private int Weigh(ObjectKey key, MemoryEntry entry) => (int)(1 + ((entry.CommittedSize - 1) / _sizePerWeight));

    private void AddSize(long size)
    {
        if (_sizeLimit is not null)
        {
            Interlocked.Add(ref _size, size);
        }
    }

    private void OnRemoved(ObjectKey key, MemoryEntry entry, RemovalCause cause)
    {
        AddSize(-entry.CommittedSize);
        entry.Watchers?.End(
            cause switch
            {
                RemovalCause.Evicted => EvictionReason.Capacity,
                RemovalCause.Expired => EvictionReason.Expired,
                RemovalCause.Replaced => EvictionReason.Replaced,
                _ => _isDisposed ? null : EvictionReason.Removed,
            },
            _logger);
    }

    private void OnUnpinned(ObjectKey key, MemoryEntry entry, RemovalCause cause)
    {
        OnRemoved(key, entry, cause);
        ShareRoom();
    }

    /// <summary>Pinned entries count toward a size limit, so the others get what they leave.</summary>
    private void ShareRoom()
    {
        if (_sizeLimit is not { } limit || _isDisposed)
        {
            return;
        }

        lock (_roomGate)
        {
            var room = Math.Max(1, (limit / _sizePerWeight) - _pinned.Weight);
            if (room != _evictable.Capacity)
            {
                _evictable.Resize(room);
            }
        }
    }
}
