using System.Collections.Concurrent;
using BitFaster.Caching.Lfu;
using BitFaster.Caching.Lru;
using Microsoft.Extensions.Caching.Memory;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

public enum Contender
{
    AdaptiveCache,
    ConcurrentDictionary,
    FastConcurrentLru,
    ConcurrentLfu,
    MemoryCache,
}

/// <summary>The two operations that are timed. Each case runs in its own copy of this code, where the JIT sees one implementation and inlines it.</summary>
internal interface ICache<in TKey>
{
    bool TryGet(TKey key);

    void Set(TKey key, object value);
}

/// <summary>Creates each cache with its default settings.</summary>
internal static class Contenders
{
    public static ICache<TKey> Create<TKey>(Contender contender, int capacity)
        where TKey : notnull => contender switch
        {
            Contender.AdaptiveCache => new Adaptive<TKey>(new(capacity)),
            Contender.ConcurrentDictionary => new Unbounded<TKey>(new()),
            Contender.FastConcurrentLru => new Lru<TKey>(new(capacity)),
            Contender.ConcurrentLfu => new Lfu<TKey>(new(capacity)),
            _ => new Memory<TKey>(new(new MemoryCacheOptions { SizeLimit = capacity })),
        };

    private sealed class Adaptive<TKey>(AdaptiveCache<TKey, object> cache) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGet(key, out _);

        public void Set(TKey key, object value) => cache.Set(key, value);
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

    private sealed class Lfu<TKey>(ConcurrentLfu<TKey, object> cache) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGet(key, out _);

        public void Set(TKey key, object value) => cache.AddOrUpdate(key, value);
    }

    private sealed class Memory<TKey>(MemoryCache cache) : ICache<TKey>
        where TKey : notnull
    {
        public bool TryGet(TKey key) => cache.TryGetValue(key, out _);

        public void Set(TKey key, object value)
        {
            using var entry = cache.CreateEntry(key);
            entry.Size = 1;
            entry.Value = value;
        }
    }
}
