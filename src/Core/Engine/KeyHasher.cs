using System.IO.Hashing;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Hashes and compares keys. One seeded, well-mixed hash serves the table, the sketch, the ghosts and sampling.</summary>
internal readonly struct KeyHasher<TKey>
    where TKey : notnull
{
    private readonly IEqualityComparer<TKey>? _comparer;
    private readonly bool _isPlainString;
    private readonly long _seed;
    private readonly ShortText.Masks _masks;

    public KeyHasher(IEqualityComparer<TKey>? comparer, long seed)
    {
        var isDefault = comparer is null || ReferenceEquals(comparer, EqualityComparer<TKey>.Default);
        _isPlainString = isDefault && typeof(TKey) == typeof(string);
        _seed = seed;
        _masks = new((ulong)seed);

        // For value types the JIT inlines the default comparer, but only where it is named.
        _comparer = !isDefault ? comparer : typeof(TKey).IsValueType ? null : EqualityComparer<TKey>.Default;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint Hash(TKey key)
    {
        if (!typeof(TKey).IsValueType)
        {
            return _isPlainString ? HashText(Unsafe.As<string>(key)) : Mix(_comparer!.GetHashCode(key));
        }

        // GetHashCode folds 64 bits by xor, which makes packed pairs of small numbers collide.
        return _comparer is not null ? Mix(_comparer.GetHashCode(key))
            : typeof(TKey) == typeof(long) || typeof(TKey) == typeof(ulong) ? Mix(Unsafe.As<TKey, long>(ref key))
            : Mix(EqualityComparer<TKey>.Default.GetHashCode(key));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool AreEqual(TKey left, TKey right)
    {
        if (!typeof(TKey).IsValueType)
        {
            return _isPlainString ? ReferenceEquals(left, right) || IsSameText(Unsafe.As<string>(left), Unsafe.As<string>(right)) : _comparer!.Equals(left, right);
        }

        return _comparer is null ? EqualityComparer<TKey>.Default.Equals(left, right) : _comparer.Equals(left, right);
    }

    /// <summary>For string keys only: the hash of the string with these characters.</summary>
    public uint Hash(ReadOnlySpan<char> key) => _isPlainString ? HashText(key) : Mix(SpanComparer.GetHashCode(key));

    /// <summary>For string keys only.</summary>
    public bool AreEqual(ReadOnlySpan<char> left, TKey right) =>
        _isPlainString ? IsSameText(left, Unsafe.As<TKey, string>(ref right)) : SpanComparer.Equals(left, right);

    private IAlternateEqualityComparer<ReadOnlySpan<char>, TKey> SpanComparer =>
        _comparer as IAlternateEqualityComparer<ReadOnlySpan<char>, TKey>
        ?? throw new NotSupportedException("Lookup by span needs a comparer that implements IAlternateEqualityComparer<ReadOnlySpan<char>, string>.");

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool IsSameText(ReadOnlySpan<char> left, ReadOnlySpan<char> right) =>
        left.Length == right.Length && (ShortText.Fits(left.Length) ? new ShortText(left).Matches(new ShortText(right)) : left.SequenceEqual(right));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private uint HashText(ReadOnlySpan<char> text) =>
        ShortText.Fits(text.Length) ? new ShortText(text).Hash(text.Length, _masks) : (uint)XxHash3.HashToUInt64(MemoryMarshal.AsBytes(text), _seed);

    // Fibonacci hashing: the table uses the high bits, in which runs of numbers, the commonest keys, never collide.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private uint Mix(long value) => (uint)(((ulong)(value + _seed) * 0x9E37_79B9_7F4A_7C15) >> 32);
}
