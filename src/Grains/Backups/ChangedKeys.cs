using System.IO.Hashing;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>The keys of a round, each once and in the order of its first change, with no object for any of them.</summary>
internal sealed class ChangedKeys : IEqualityComparer<int>, IAlternateEqualityComparer<ReadOnlySpan<byte>, int>
{
    // Most rounds have a handful of keys, which are compared sooner than hashed.
    private const int MostKeysScanned = 16;
    private const int MostBytesWorthKeeping = 4 << 10;
    private const int None = -1;

    // Nobody who lacks it can choose keys that collide.
    private static readonly long Seed = Random.Shared.NextInt64();

    private byte[] _bytes = [];
    private (int Start, int Length, bool IsAwaited)[] _keys = [];
    private HashSet<int>? _index;
    private int _length;

    public int Count { get; private set; }

    public ReadOnlySpan<byte> this[int position] => _bytes.AsSpan(_keys[position].Start, _keys[position].Length);

    /// <param name="key">A key.</param>
    /// <param name="isAwaited">Whether its readers must wait. They need not for an eviction, an expiry or a renewal.</param>
    public void Add(ReadOnlySpan<byte> key, bool isAwaited)
    {
        var position = Find(key) is not None and var found ? found : Append(key);
        _keys[position].IsAwaited |= isAwaited;
    }

    public bool IsAwaited(ReadOnlySpan<byte> key) => Find(key) is not None and var position && _keys[position].IsAwaited;

    /// <summary>Empties it for another round.</summary>
    public void Clear()
    {
        Count = 0;
        _length = 0;
        _index?.Clear();
        if (_bytes.Length > MostBytesWorthKeeping)
        {
            _bytes = [];
            _keys = [];
            _index = null;
        }
    }

    int IAlternateEqualityComparer<ReadOnlySpan<byte>, int>.Create(ReadOnlySpan<byte> alternate) => throw new NotSupportedException();

    bool IAlternateEqualityComparer<ReadOnlySpan<byte>, int>.Equals(ReadOnlySpan<byte> alternate, int other) =>
        alternate.SequenceEqual(this[other]);

    int IAlternateEqualityComparer<ReadOnlySpan<byte>, int>.GetHashCode(ReadOnlySpan<byte> alternate) => Hash(alternate);

    bool IEqualityComparer<int>.Equals(int x, int y) => x == y;

    int IEqualityComparer<int>.GetHashCode(int obj) => Hash(this[obj]);

    private static int Hash(ReadOnlySpan<byte> key) => (int)XxHash3.HashToUInt64(key, Seed);

    private int Find(ReadOnlySpan<byte> key)
    {
        if (Count > MostKeysScanned)
        {
            _index ??= new(this);
            while (_index.Count < Count)
            {
                _index.Add(_index.Count);
            }

            return _index.GetAlternateLookup<ReadOnlySpan<byte>>().TryGetValue(key, out var found) ? found : None;
        }

        // A write asks for the key that it has just added.
        var position = Count - 1;
        while (position != None && !key.SequenceEqual(this[position]))
        {
            position--;
        }

        return position;
    }

    private int Append(ReadOnlySpan<byte> key)
    {
        if (Count == _keys.Length)
        {
            Array.Resize(ref _keys, Math.Max(MostKeysScanned, 2 * Count));
        }

        if (_length + key.Length > _bytes.Length)
        {
            Array.Resize(ref _bytes, 2 * (_length + key.Length));
        }

        key.CopyTo(_bytes.AsSpan(_length));
        _keys[Count] = (_length, key.Length, IsAwaited: false);
        _length += key.Length;
        return Count++;
    }
}
