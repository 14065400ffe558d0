using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Loading;

namespace Orleans.AdaptiveCache;

/// <summary>A thread-safe, bounded, in-process cache that picks its own eviction policy.</summary>
/// <typeparam name="TKey">The type of the keys.</typeparam>
/// <typeparam name="TValue">The type of the values.</typeparam>
/// <remarks>Hits wait for no lock and allocate nothing. Values are held by reference, not copied.</remarks>
public sealed partial class AdaptiveCache<TKey, TValue> : IDisposable
    where TKey : notnull
{
    private readonly CacheEngine<TKey, TValue> _engine;
    private readonly TableReader<TKey, TValue> _reader;
    private readonly TableWriter<TKey, TValue> _writer;
    private readonly WriteFactory<TKey, TValue> _writes;
    private readonly CacheLoader<TKey, TValue> _loader;
    private readonly CacheMetrics _metrics;

    /// <summary>Creates a cache that holds up to <paramref name="capacity"/> entries.</summary>
    /// <param name="capacity">The most entries to hold; at least 1. Memory is taken as entries arrive.</param>
    public AdaptiveCache(long capacity)
        : this(new AdaptiveCacheOptions<TKey, TValue> { Capacity = capacity })
    {
    }

    /// <summary>Creates a cache with the given settings.</summary>
    /// <param name="options">The settings.</param>
    /// <exception cref="ArgumentException">A setting is invalid; the message says which.</exception>
    [OverloadResolutionPriority(1)] // Otherwise `new() { ... }` could also mean the capacity.
    public AdaptiveCache(AdaptiveCacheOptions<TKey, TValue> options)
    {
        ArgumentNullException.ThrowIfNull(options);
        options.Validate();
        _engine = new CacheEngine<TKey, TValue>(options);
        _reader = _engine.Reader;
        _writer = _engine.Writer;
        _writes = _engine.Writes;
        _loader = new CacheLoader<TKey, TValue>(_engine, options);
        _writer.Observer = _loader;
        _metrics = CacheMetrics.For(options.MeterFactory);
        _metrics.Add(_engine.Inspector, options.NameOrDefault);
    }

    /// <summary>Gets the number of entries, including expired ones that have not been freed yet.</summary>
    public int Count => _engine.View.Table.Count;

    /// <summary>Gets the total weight of the entries, which without a weigher is their number.</summary>
    public long Weight => _engine.View.Table.Weight;

    /// <summary>Gets the most that the entries may weigh.</summary>
    public long Capacity => _engine.Inspector.Capacity;

    /// <summary>Gets the unexpired entries, in no order and without effect on policy or statistics.</summary>
    /// <remarks>Not a snapshot: an entry that stays throughout is seen exactly once, and others may or may not be.</remarks>
    public IEnumerable<KeyValuePair<TKey, TValue>> Entries => _reader.ReadAll();

    /// <summary>Gets the keys of the <see cref="Entries"/>.</summary>
    public IEnumerable<TKey> Keys => Entries.Select(entry => entry.Key);

    /// <summary>Gets the values of the <see cref="Entries"/>.</summary>
    public IEnumerable<TValue> Values => Entries.Select(entry => entry.Value);

    /// <summary>Reads a value. This counts as a hit or a miss, and renews a sliding expiration.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value, if there is one.</param>
    /// <returns>Whether there is one.</returns>
    public bool TryGet(TKey key, [MaybeNullWhen(false)] out TValue value) => _reader.TryGet(NotNull(key), out value);

    /// <summary>Reads a value without effect on policy, statistics or expiry.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value, if there is one.</param>
    /// <returns>Whether there is one.</returns>
    public bool TryPeek(TKey key, [MaybeNullWhen(false)] out TValue value) => _reader.TryPeek(NotNull(key), out value, out _);

    /// <summary>Tells whether a key has a value, without effect on policy, statistics or expiry.</summary>
    /// <param name="key">The key.</param>
    /// <returns>Whether it has one.</returns>
    public bool Contains(TKey key) => TryPeek(key, out _);

    /// <summary>Stores a value, replacing any that the key has and evicting other entries as needed.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value.</param>
    /// <param name="expiration">When it expires; by default, as the cache's options say.</param>
    /// <returns>Whether the value was stored, and how many entries were evicted for it.</returns>
    public SetResult Set(TKey key, TValue value, Expiration expiration = default) =>
        _writer.Set(_writes.Create(NotNull(key), value, expiration));

    /// <summary>Stores a value, and states what a miss of it costs.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value.</param>
    /// <param name="expiration">When it expires; <c>default</c> for what the cache's options say.</param>
    /// <param name="cost">How long the value takes to load. It counts if the objective is <see cref="CacheObjective.LoadTime"/>.</param>
    /// <returns>Whether the value was stored, and how many entries were evicted for it.</returns>
    /// <exception cref="ArgumentOutOfRangeException">The cost is negative.</exception>
    public SetResult Set(TKey key, TValue value, Expiration expiration, TimeSpan cost)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(cost, TimeSpan.Zero);
        return _writer.Set(_writes.Create(NotNull(key), value, expiration, cost));
    }

    /// <summary>Stores a value unless the key already has one, which is then left untouched.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value.</param>
    /// <param name="expiration">When it expires; by default, as the cache's options say.</param>
    /// <returns>Whether the value was stored.</returns>
    public bool TryAdd(TKey key, TValue value, Expiration expiration = default) =>
        !Contains(key) && !_writer.GetOrAdd(_writes.Create(key, value, expiration), out _, out var isStored) && isStored;

    /// <summary>Reads the value of a key or, if it has none, stores the given one.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value to store.</param>
    /// <param name="expiration">When it expires; by default, as the cache's options say.</param>
    /// <returns>The value that the key had, or else <paramref name="value"/>.</returns>
    public TValue GetOrAdd(TKey key, TValue value, Expiration expiration = default) =>
        TryGet(key, out var existing) ? existing : Add(key, value, expiration);

    /// <summary>Removes a key's value. A load of that key that is under way will not be stored.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value that was removed, if any.</param>
    /// <returns>Whether there was one.</returns>
    public bool TryRemove(TKey key, [MaybeNullWhen(false)] out TValue value) => _writer.TryRemove(NotNull(key), out value);

    /// <summary>Removes a key's value. A load of that key that is under way will not be stored.</summary>
    /// <param name="key">The key.</param>
    /// <returns>Whether there was one.</returns>
    public bool Remove(TKey key) => TryRemove(key, out _);

    /// <summary>Finds the entry that the policy would evict now.</summary>
    /// <param name="victim">The entry.</param>
    /// <returns>False if the cache is empty.</returns>
    public bool TryPeekVictim(out KeyValuePair<TKey, TValue> victim) => _writer.TryTakeVictim(evict: false, out victim);

    /// <summary>Evicts the entry that the policy would evict now.</summary>
    /// <param name="victim">The entry.</param>
    /// <returns>False if the cache is empty.</returns>
    public bool TryRemoveVictim(out KeyValuePair<TKey, TValue> victim) => _writer.TryTakeVictim(evict: true, out victim);

    /// <summary>Removes every entry. Loads that are under way will not be stored.</summary>
    public void Clear() => _writer.Clear();

    /// <summary>Changes the capacity, evicting entries as needed.</summary>
    /// <param name="capacity">The new capacity; at least 1.</param>
    /// <returns>How many entries were evicted.</returns>
    public int Resize(long capacity)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(capacity, 1);
        return _writer.Resize(capacity);
    }

    /// <summary>Clears the cache, stops its timer and metrics, and cancels its loaders. Reads then miss and writes throw.</summary>
    public void Dispose()
    {
        _metrics.Remove(_engine.Inspector);
        _loader.Dispose();
        _writer.Dispose();
    }

    /// <summary>For string keys only.</summary>
    internal bool TryGetBySpan(ReadOnlySpan<char> key, [MaybeNullWhen(false)] out TValue value) => _reader.TryGet(key, out value);

    /// <inheritdoc cref="ValueUpdater{TKey, TValue}.Update"/>
    internal TValue Update<TState>(TKey key, TState state, Func<TValue?, TState, TValue> update, in Expiration expiration) =>
        _engine.Updater.Update(NotNull(key), state, update, expiration);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static TKey NotNull(TKey key)
    {
        // Testing the type first keeps unoptimised code from boxing.
        if (!typeof(TKey).IsValueType)
        {
            ArgumentNullException.ThrowIfNull(key);
        }

        return key;
    }

    private TValue Add(TKey key, TValue value, in Expiration expiration)
    {
        var write = _writes.Create(key, value, expiration);
        if (_writer.GetOrAdd(write, out var existing, out var isStored))
        {
            return existing;
        }

        if (!isStored)
        {
            _writer.ReportRefused(write);
        }

        return value;
    }
}
