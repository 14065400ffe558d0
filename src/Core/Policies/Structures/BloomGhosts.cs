namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>Ghosts in two Bloom filters that take turns, with a small ring that holds the counts of the most recent.</summary>
internal sealed class BloomGhosts
{
    private const int RingSize = 256;

    private readonly uint[] _recentHashes = new uint[RingSize];
    private readonly byte[] _recentCounts = new byte[RingSize];
    private BloomFilter _current = new();
    private BloomFilter _previous = new();
    private int _next;

    public long Count => _current.Count + _previous.Count;

    public long Bytes => _current.Bytes + _previous.Bytes + HeapSize.Of(_recentHashes) + HeapSize.Of(_recentCounts);

    /// <summary>Adds a ghost. A full filter pushes out the older one, and the next will hold <paramref name="generationSize"/>.</summary>
    public void Add(uint hash, int count, long generationSize)
    {
        if (_current.IsFull)
        {
            (_current, _previous) = (_previous, _current);
            _current.Reset(generationSize);
        }

        _current.Add(hash);
        if (count > 0)
        {
            _recentHashes[_next] = hash;
            _recentCounts[_next] = (byte)count;
            _next = (_next + 1) % RingSize;
        }
    }

    /// <summary>Tells whether a key is probably a ghost, and takes its count, which is zero unless it left lately.</summary>
    public bool TryRecall(uint hash, out int count)
    {
        count = 0;
        var isGhost = _current.Contains(hash) || _previous.Contains(hash);
        if (isGhost && _recentHashes.AsSpan().IndexOf(hash) is >= 0 and var index)
        {
            count = _recentCounts[index];
            _recentHashes[index] = 0;
            _recentCounts[index] = 0;
        }

        return isGhost;
    }

    public void Verify() => Invariant.Require(_current.Count <= _current.Limit && _previous.Count <= _previous.Limit);
}
