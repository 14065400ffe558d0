using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>A partition's engine, with all that must follow entries as they come and go. Callers hold the partition's lock.</summary>
internal sealed class PartitionMemory : IDisposable
{
    private readonly PartitionContext _context;
    private readonly Lock _gate;
    private readonly bool _countsBytes;
    private long _byteLimit;
    private long _hits;
    private long _misses;
    private long _evictions;
    private long _expirations;

    public PartitionMemory(PartitionContext context, Lock gate, long capacity, long byteLimit)
    {
        (_context, _gate, _byteLimit) = (context, gate, byteLimit);
        _countsBytes = context.Settings.Description.CapacityUnit == CapacityUnit.Bytes;
        var options = new AdaptiveCacheOptions<string, CacheEntry>
        {
            Name = context.Settings.Name,
            Capacity = Bound(capacity),
            Weigher = _countsBytes ? static (key, entry) => entry.Measure(key) : null,

            // Randomly seeded, so that nobody can choose keys that collide.
            Comparer = StringComparer.Ordinal,
            OnRemoved = OnRemoved,
            Adaptation = context.Settings.Options.Adaptation,
            TimeProvider = context.Time,
            Logger = context.Instruments.Logger,
        };
        Engine = new AdaptiveCache<string, CacheEntry>(options, context.Settings.Description.PartitionCount);
    }

    /// <summary>For whatever does not add entries.</summary>
    public AdaptiveCache<string, CacheEntry> Engine { get; }

    /// <summary>Of entries, not keys, so that a late notice of an old entry's expiry cannot unlist its successor.</summary>
    public TagIndex<CacheEntry> Tags { get; } = new();

    public long Bytes { get; private set; }

    public Counters Counters => new(_hits, _misses, _evictions, _expirations);

    /// <summary>During a hand-over, gathers the keys that have to be sent again.</summary>
    public HashSet<string>? Changed { get; set; }

    public Resident Get(string key)
    {
        var resident = Engine.TryGet(key, out var entry, out var lifetime) ? new Resident(entry, lifetime) : default;
        (resident.IsFresh ? ref _hits : ref _misses)++;
        if (lifetime.Sliding is not null)
        {
            Changed?.Add(key);
        }

        return resident;
    }

    public Resident Peek(string key) => Engine.TryPeek(key, out var entry, out var lifetime) ? new Resident(entry, lifetime) : default;

    /// <returns>False if there was nothing to put or it is too heavy; the old entry is gone either way.</returns>
    public bool Put(string key, in Resident resident)
    {
        Changed?.Add(key);
        if (resident.Entry is not { } entry || (entry.Measure(key) is var bytes && bytes > _byteLimit))
        {
            Engine.Remove(key);
            return false;
        }

        if (!_countsBytes)
        {
            ShedTo(_byteLimit - bytes);
        }

        if (!Engine.Set(key, entry, resident.Lifetime).Stored)
        {
            return false;
        }

        Bytes += bytes;
        Tags.Add(entry, entry.Tags);
        return true;
    }

    /// <summary>Removes an entry, unless another has taken its place.</summary>
    public bool Remove(string key, CacheEntry entry) => Peek(key).Entry == entry && Engine.Remove(key);

    public int RemoveByTag(string tag) => Tags.Find(tag).Cast<DetailedEntry>().Count(entry => Remove(entry.Key, entry));

    public void Clear()
    {
        Engine.Clear();
        _context.Feed.PublishEverything();
    }

    /// <returns>How many entries that evicted.</returns>
    public long Limit(long capacity, long byteLimit)
    {
        var before = _evictions;
        _byteLimit = byteLimit;
        if (Bound(capacity) != Engine.Capacity)
        {
            Engine.Resize(Bound(capacity));
        }

        ShedTo(byteLimit);
        return _evictions - before;
    }

    public void Dispose() => Engine.Dispose();

    private long Bound(long capacity) => _countsBytes ? Math.Clamp(_byteLimit, 1, capacity) : capacity;

    private void ShedTo(long bytes)
    {
        while (Bytes > bytes && Engine.TryRemoveVictim(out _))
        {
        }
    }

    private void OnRemoved(string key, CacheEntry entry, RemovalCause cause)
    {
        // Expiry also arrives from the engine's timer.
        lock (_gate)
        {
            Bytes -= entry.Measure(key);
            Tags.Remove(entry, entry.Tags);
            Changed?.Add(key);
            _evictions += cause == RemovalCause.Evicted ? 1 : 0;
            _expirations += cause == RemovalCause.Expired ? 1 : 0;

            // Evictions are announced too: with the entry goes the knowledge that it is watched.
            if (entry.IsWatched && cause is not (RemovalCause.Expired or RemovalCause.Cleared))
            {
                _context.Feed.Publish(key, entry.Version);
            }
        }
    }
}
