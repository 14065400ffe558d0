using System.Buffers;
using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>The keys of a round, each once and in the order of its first change, with no object for any of them.</summary>
internal sealed class ChangedKeys : IEqualityComparer<Range>, IAlternateEqualityComparer<ReadOnlySpan<byte>, Range>
{
    private const int MostBytesWorthKeeping = 4 << 10;

    // Nobody who lacks it can choose keys that collide.
    private static readonly long Seed = Random.Shared.NextInt64();

    private readonly ArrayBufferWriter<byte> _bytes = new();
    private readonly List<Range> _inOrder = [];
    private readonly Dictionary<Range, bool>.AlternateLookup<ReadOnlySpan<byte>> _isAwaited;

    public ChangedKeys() => _isAwaited = new Dictionary<Range, bool>(this).GetAlternateLookup<ReadOnlySpan<byte>>();

    public int Count => _inOrder.Count;

    public ReadOnlySpan<byte> this[int index] => _bytes.WrittenSpan[_inOrder[index]];

    /// <param name="key">A key.</param>
    /// <param name="isAwaited">Whether its readers must wait. They need not for an eviction, an expiry or a renewal.</param>
    public void Add(ReadOnlySpan<byte> key, bool isAwaited) =>
        CollectionsMarshal.GetValueRefOrAddDefault(_isAwaited, key, out _) |= isAwaited;

    public bool IsAwaited(ReadOnlySpan<byte> key) => _isAwaited.TryGetValue(key, out var isAwaited) && isAwaited;

    /// <returns>Itself, emptied for another round; null if it has grown too large to keep.</returns>
    public ChangedKeys? Recycle()
    {
        if (_bytes.Capacity > MostBytesWorthKeeping)
        {
            return null;
        }

        _bytes.ResetWrittenCount();
        _inOrder.Clear();
        _isAwaited.Dictionary.Clear();
        return this;
    }

    Range IAlternateEqualityComparer<ReadOnlySpan<byte>, Range>.Create(ReadOnlySpan<byte> alternate)
    {
        _bytes.Write(alternate);
        _inOrder.Add((_bytes.WrittenCount - alternate.Length).._bytes.WrittenCount);
        return _inOrder[^1];
    }

    bool IAlternateEqualityComparer<ReadOnlySpan<byte>, Range>.Equals(ReadOnlySpan<byte> alternate, Range other) =>
        alternate.SequenceEqual(_bytes.WrittenSpan[other]);

    int IAlternateEqualityComparer<ReadOnlySpan<byte>, Range>.GetHashCode(ReadOnlySpan<byte> alternate) => Hash(alternate);

    bool IEqualityComparer<Range>.Equals(Range x, Range y) => x.Equals(y);

    int IEqualityComparer<Range>.GetHashCode(Range obj) => Hash(_bytes.WrittenSpan[obj]);

    private static int Hash(ReadOnlySpan<byte> key) => (int)XxHash3.HashToUInt64(key, Seed);
}
