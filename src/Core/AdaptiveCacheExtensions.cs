using System.Diagnostics.CodeAnalysis;

namespace Orleans.AdaptiveCache;

/// <summary>Operations for caches with string keys, and for caches of counters.</summary>
public static class AdaptiveCacheExtensions
{
    /// <summary>Reads a value by the characters of its key, without creating a string.</summary>
    /// <typeparam name="TValue">The type of the values.</typeparam>
    /// <param name="cache">The cache.</param>
    /// <param name="key">The characters of the key.</param>
    /// <param name="value">The value, if there is one.</param>
    /// <returns>Whether there is one.</returns>
    /// <exception cref="NotSupportedException">
    /// The cache has a comparer that cannot compare spans. Every <see cref="StringComparer"/> can.
    /// </exception>
    public static bool TryGet<TValue>(
        this AdaptiveCache<string, TValue> cache, ReadOnlySpan<char> key, [MaybeNullWhen(false)] out TValue value)
    {
        ArgumentNullException.ThrowIfNull(cache);
        return cache.TryGetBySpan(key, out value);
    }

    /// <summary>Adds to a counter, atomically. A key without a value counts from zero.</summary>
    /// <typeparam name="TKey">The type of the keys.</typeparam>
    /// <param name="cache">The cache.</param>
    /// <param name="key">The key.</param>
    /// <param name="delta">What to add; it may be negative.</param>
    /// <param name="expiration">When a new counter expires; by default, as the cache's options say. An existing one keeps its own.</param>
    /// <returns>The new count.</returns>
    /// <exception cref="OverflowException">The count would not fit a <see cref="long"/>. Nothing was changed.</exception>
    /// <remarks>
    /// A counter is an entry like any other: it counts as a hit or a miss, renews a sliding expiration, and can be evicted.
    /// </remarks>
    public static long Increment<TKey>(this AdaptiveCache<TKey, long> cache, TKey key, long delta = 1, Expiration expiration = default)
        where TKey : notnull
    {
        ArgumentNullException.ThrowIfNull(cache);
        cache.TryGet(key, out _);
        return cache.Update(key, delta, static (count, delta) => checked(count + delta), expiration);
    }
}
