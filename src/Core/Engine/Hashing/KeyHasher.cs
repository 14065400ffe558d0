using System.Runtime.CompilerServices;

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
            return HashSeed.Finish(KeyDigest.OfText(Unsafe.As<string>(key), _seed));
        }

        return HashSeed.Finish(_comparer is null ? KeyDigest.Of(key, _seed) : _seed.Mix((uint)_comparer.GetHashCode(key)));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool AreEqual(TKey left, TKey right)
    {
        if (!typeof(TKey).IsValueType && _isPlainString)
        {
            return ReferenceEquals(left, right) || IsSameText(Unsafe.As<string>(left), Unsafe.As<string>(right));
        }

        return _comparer is null ? EqualityComparer<TKey>.Default.Equals(left, right) : _comparer.Equals(left, right);
    }

    /// <summary>For string keys only: the hash of the string with these characters.</summary>
    public uint Hash(ReadOnlySpan<char> key) =>
        HashSeed.Finish(_isPlainString ? KeyDigest.OfText(key, _seed) : _seed.Mix((uint)SpanComparer.GetHashCode(key)));

    /// <summary>For string keys only.</summary>
    public bool AreEqual(ReadOnlySpan<char> left, TKey right) =>
        _isPlainString ? IsSameText(left, Unsafe.As<TKey, string>(ref right)) : SpanComparer.Equals(left, right);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool IsSameText(ReadOnlySpan<char> left, ReadOnlySpan<char> right) =>
        left.Length == right.Length
        && (ShortText.Fits(left.Length) ? new ShortText(left).Matches(new ShortText(right)) : left.SequenceEqual(right));
}
