using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Hashes and compares keys. One seeded, well-mixed hash serves the table, the sketch, the ghosts and sampling.</summary>
internal readonly struct KeyHasher<TKey>
    where TKey : notnull
{
    // Null for the default. For value types the JIT inlines that one, but only where it is named.
    private readonly IEqualityComparer<TKey>? _comparer;
    private readonly bool _isPlainString;
    private readonly HashSeed _seed;

    public KeyHasher(IEqualityComparer<TKey>? comparer, long seed)
    {
        _comparer = ReferenceEquals(comparer, EqualityComparer<TKey>.Default) ? null : comparer;
        _isPlainString = _comparer is null && typeof(TKey) == typeof(string);
        _seed = new HashSeed(seed);
    }

    private IAlternateEqualityComparer<ReadOnlySpan<char>, TKey> SpanComparer =>
        _comparer as IAlternateEqualityComparer<ReadOnlySpan<char>, TKey> ?? throw new NotSupportedException(
            "Lookup by span needs a comparer that implements IAlternateEqualityComparer<ReadOnlySpan<char>, string>.");

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint Hash(TKey key)
    {
        if (!typeof(TKey).IsValueType && _isPlainString)
        {
            return HashSeed.Finish(KeyDigest.OfText(TextOf(key), _seed));
        }

        return HashSeed.Finish(_comparer is null ? KeyDigest.Of(key, _seed) : _seed.Mix((uint)_comparer.GetHashCode(key)));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool AreEqual(TKey left, TKey right)
    {
        if (!typeof(TKey).IsValueType && _isPlainString)
        {
            return ReferenceEquals(left, right) || IsSameText(TextOf(left), TextOf(right));
        }

        return _comparer is null ? EqualityComparer<TKey>.Default.Equals(left, right) : _comparer.Equals(left, right);
    }

    /// <summary>For string keys only: the hash of the string with these characters.</summary>
    public uint Hash(ReadOnlySpan<char> key) =>
        HashSeed.Finish(_isPlainString ? KeyDigest.OfText(key, _seed) : _seed.Mix((uint)SpanComparer.GetHashCode(key)));

    /// <summary>For string keys only.</summary>
    public bool AreEqual(ReadOnlySpan<char> left, TKey right) =>
        _isPlainString ? IsSameText(left, TextOf(right)) : SpanComparer.Equals(left, right);

    // Unlike the implicit conversion, this does not test for null, which no key is.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ReadOnlySpan<char> TextOf(TKey key)
    {
        var text = Unsafe.As<string>(key);
        return MemoryMarshal.CreateReadOnlySpan(in text.GetPinnableReference(), text.Length);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool IsSameText(ReadOnlySpan<char> left, ReadOnlySpan<char> right) =>
        left.Length == right.Length
        && (ShortText.Fits(left.Length) ? ShortText.AreEqual(left, right) : left.SequenceEqual(right));
}
