using System.Diagnostics.CodeAnalysis;

namespace Orleans.AdaptiveCache;

/// <summary>Operations for caches with string keys.</summary>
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
}
