using System.Collections.Concurrent;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The memory of a <see cref="DurableAdaptiveCache{TValue}"/>: values, their tags, and the sets that are on their way.</summary>
/// <remarks>
/// Callers hold the cache's lock, except for hits, which go straight to <see cref="Cache"/>, and for <see cref="ReportRemovals"/>.
/// A set is only staged until the store acknowledges it, so hits go on seeing the old value and never see a refused one.
/// </remarks>
internal sealed class DurableMemory<TValue> : IBackedMemory<TValue>
{
    private readonly Lock _gate;
    private readonly ValueCodec _codec;
    private readonly TimeProvider _time;
    private readonly double? _refreshAhead;
    private readonly Action<string, TValue, RemovalCause>? _onRemoved;
    private readonly TaggedKeys _tags = new();

    // Each key's latest set, which alone may enter memory when it is acknowledged.
    private readonly Dictionary<string, StagedSet<TValue>> _staged = [];

    // Values leave under the lock, where the user's callback must not run.
    private readonly ConcurrentQueue<(string Key, TValue Value, RemovalCause Cause)> _unreported = new();

    public DurableMemory(AdaptiveCacheOptions<string, TValue> options, Lock gate, ValueCodec codec)
    {
        _gate = gate;
        _codec = codec;
        _time = options.TimeProvider;
        _refreshAhead = options.RefreshAhead;
        _onRemoved = options.OnRemoved;
        options.OnRemoved = OnLeft;
        Cache = new AdaptiveCache<string, TValue>(options);
    }

    public AdaptiveCache<string, TValue> Cache { get; }

    /// <summary>Gets whether a hit may need renewing in the store. Caches without sliding entries are spared the check.</summary>
    public bool HasSlidingEntries { get; private set; }

    public int IndexedTags => _tags.Count;

    public bool IsStaged(string key) => _staged.ContainsKey(key);

    /// <summary>Tells whether the key has a value, be it one that has expired and is kept for a loader that fails.</summary>
    public bool Holds(string key) => Cache.Parts.Reader.TryPeek(key, out _, out _, allowStale: true);

    public void Stage(string key, StagedSet<TValue> set)
    {
        if (_staged.TryGetValue(key, out var earlier) && earlier.Holds(set.Value))
        {
            earlier.Loss = null;
            set.WasInMemory = earlier.WasInMemory;
        }

        _staged[key] = set;
    }

    public void Remove(string key)
    {
        Cache.Remove(key);
        if (_staged.Remove(key, out var set))
        {
            set.Loss = RemovalCause.Removed;
        }
    }

    public void RemoveByTag(string tag)
    {
        Cache.Loader.Loads.OvertakeTagged(tag);
        var staged = _staged.Where(pair => pair.Value.Entry.Tags.Contains(tag)).Select(pair => pair.Key);
        Array.ForEach([.. _tags.KeysWith(tag), .. staged], Remove);
    }

    public void Clear()
    {
        Cache.Clear();
        foreach (var set in _staged.Values)
        {
            set.Loss = RemovalCause.Cleared;
        }

        _staged.Clear();
    }

    /// <summary>Notes that the cache no longer holds a value, for the next <see cref="ReportRemovals"/>.</summary>
    public void Lose(string key, TValue value, RemovalCause cause)
    {
        if (_onRemoved is not null)
        {
            _unreported.Enqueue((key, value, cause));
        }
    }

    /// <summary>Gives the user's callback the values that have left. To be called after the lock is released.</summary>
    public void ReportRemovals()
    {
        while (_unreported.TryDequeue(out var removal))
        {
            try
            {
                var isCachedAgain = Cache.Parts.Reader.TryPeek(removal.Key, out var current, out _, allowStale: true)
                    && RemovalListener<string, TValue>.AreOneObject(current, removal.Value);
                if (!isCachedAgain)
                {
                    _onRemoved!(removal.Key, removal.Value, removal.Cause);
                }
            }
            catch (Exception exception)
            {
                Cache.Parts.Log.RemovalCallbackFailed(exception);
            }
        }
    }

    bool IBackedMemory<TValue>.TryDecode(byte[] bytes, out TValue value) => _codec.TryDecode(key: "", bytes, out value!);

    void IBackedMemory<TValue>.Restore(string key, in StoreAnswer<TValue> answer)
    {
        // The set that the read was answered from may have been acknowledged first.
        if (!Cache.Contains(key))
        {
            Put(key, answer.Value, answer.Tags, answer.Lifetime, cost: null);
        }
    }

    void IBackedMemory<TValue>.Confirm(string key, long version)
    {
        if (!_staged.TryGetValue(key, out var set))
        {
            return;
        }

        if (set.Entry.Version != version)
        {
            // A later set is still on its way, and the value in memory is older than the one just acknowledged.
            Cache.Remove(key);
            return;
        }

        _staged.Remove(key);
        try
        {
            var lifetime = set.Entry.LifetimeAt(_time.GetUtcNow());
            var refusal = lifetime.Remaining <= TimeSpan.Zero ? RemovalCause.Expired : RemovalCause.Evicted;
            set.Loss = Put(key, set.Value, set.Entry.Tags, lifetime, set.Cost) ? null : refusal;
        }
        catch
        {
            // The weigher or the clock threw, and the old value must not outlive the write.
            Cache.Remove(key);
            throw;
        }
    }

    void IBackedMemory<TValue>.Discard(string key, long version)
    {
        // With no set staged, a later write has already settled the key. Otherwise this one may have landed all the same.
        if (_staged.TryGetValue(key, out var set))
        {
            Cache.Remove(key);
            if (set.Entry.Version == version)
            {
                _staged.Remove(key);
            }
        }
    }

    private bool Put(string key, TValue value, string[] tags, Lifetime lifetime, TimeSpan? cost)
    {
        HasSlidingEntries |= lifetime.Sliding is not null;
        var write = Cache.Parts.Writes.Create(key, value, lifetime);
        var deadlines = write.Deadlines;
        if (_refreshAhead is { } share && lifetime.Limit is { } limit)
        {
            deadlines.RefreshAt = CacheClock.Add(write.Now, (long)(limit.Ticks * share));
        }

        var isStored = Cache.Parts.Writer.Set(new(key, value, write.Hash, write.Weight, deadlines, write.Now, cost)).Stored;
        _tags.Set(key, isStored ? tags : []);
        return isStored;
    }

    private void OnLeft(string key, TValue value, RemovalCause cause)
    {
        lock (_gate)
        {
            // An expiry is reported late if the key has been set again meanwhile.
            if (_tags.Count > 0 && !Holds(key))
            {
                _tags.Remove(key);
            }

            if (_onRemoved is not null && _staged.TryGetValue(key, out var set) && set.Holds(value))
            {
                set.WasInMemory = true;
                return;
            }

            Lose(key, value, cause);
        }

        // Expiry also arrives from a timer or a read, and then no caller is about to report it.
        if (!_gate.IsHeldByCurrentThread)
        {
            ReportRemovals();
        }
    }
}
