using System.Collections.Concurrent;
using BitFaster.Caching.Lfu;
using BitFaster.Caching.Lru;
using Microsoft.Extensions.Caching.Memory;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

public enum Contender
{
    AdaptiveCache,

    /// <summary>BitFaster's FastConcurrentLru or, with a lifetime, its FastConcurrentTLru.</summary>
    FastConcurrentLru,
    ConcurrentLfu,
    MemoryCache,
    ConcurrentDictionary,
}

/// <summary>The two operations that are timed. Each case runs in its own copy of this code, where the JIT inlines the one in use.</summary>
internal interface ICache<in TKey>
{
    bool TryGet(TKey key);

    void Set(TKey key, object value);
}

/// <summary>Creates each cache with its default settings.</summary>
internal static class Contenders
{
    public static readonly TimeSpan Lifetime = TimeSpan.FromMinutes(10);

    /// <summary>MemoryCache gets no limit: it is faster without one, and with one it refuses insertions when full.</summary>
    public static ICache<TKey> Create<TKey>(Contender contender, int capacity, bool expires = false)
        where TKey : notnull => contender switch
        {
            Contender.AdaptiveCache => new Adaptive<TKey>(new(capacity), expires ? Expiration.After(Lifetime) : default),
            Contender.FastConcurrentLru when expires => new TimedLru<TKey>(new(capacity, Lifetime)),
            Contender.FastConcurrentLru => new Lru<TKey>(new(capacity)),
            Contender.ConcurrentLfu when expires =>
                new Lfu<TKey>(new ConcurrentLfuBuilder<TKey, object>().WithCapacity(capacity).WithExpireAfterWrite(Lifetime).Build()),
            Contender.ConcurrentLfu => new Lfu<TKey>(new ConcurrentLfu<TKey, object>(capacity)),
            Contender.MemoryCache => new Memory<TKey>(new(new MemoryCacheOptions()), expires ? Lifetime : null),
            _ => new Unbounded<TKey>(new()),
        };

    /// <summary>The policies of the default race.</summary>
    public static IEnumerable<string> ListCandidates()
    {
        using var cache = new AdaptiveCache<int, int>(1);
        return cache.GetAdaptation().Candidates.Select(candidate => candidate.Policy);
    }

    private sealed class Adaptive<TKey>(AdaptiveCache<TKey, object> cache, Expiration expiration) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGet(key, out _);

        public void Set(TKey key, object value) => cache.Set(key, value, expiration);
    }

    private sealed class Unbounded<TKey>(ConcurrentDictionary<TKey, object> cache) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGetValue(key, out _);

        public void Set(TKey key, object value) => cache[key] = value;
    }

    private sealed class Lru<TKey>(FastConcurrentLru<TKey, object> cache) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGet(key, out _);

        public void Set(TKey key, object value) => cache.AddOrUpdate(key, value);
    }

    private sealed class TimedLru<TKey>(FastConcurrentTLru<TKey, object> cache) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGet(key, out _);

        public void Set(TKey key, object value) => cache.AddOrUpdate(key, value);
    }

    private sealed class Lfu<TKey>(BitFaster.Caching.ICache<TKey, object> cache) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGet(key, out _);

        public void Set(TKey key, object value) => cache.AddOrUpdate(key, value);
    }

    private sealed class Memory<TKey>(MemoryCache cache, TimeSpan? lifetime) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGetValue(key, out _);

        public void Set(TKey key, object value)
        {
            using var entry = cache.CreateEntry(key);
            entry.AbsoluteExpirationRelativeToNow = lifetime;
            entry.Value = value;
        }
    }
}
