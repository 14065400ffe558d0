namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>A set of hashes that takes two bytes for each, and when full wrongly claims about one other hash in 200.</summary>
/// <remarks>A hash's four bits lie in one word, so an operation touches one cache line.</remarks>
internal sealed class BloomFilter
{
    private const int HashesPerWord = 4;

    private ulong[] _words = new ulong[1];

    /// <summary>How many hashes were added that it did not seem to hold yet.</summary>
    public long Count { get; private set; }

    /// <summary>How many hashes it is sized for.</summary>
    public long Limit { get; private set; } = 1;

    public long Bytes => HeapSize.Of(_words);

    public bool IsFull => Count >= Limit;

    public bool Contains(uint hash) => (WordOf(hash, out var bits) & bits) == bits;

    /// <returns>Whether the hash is new.</returns>
    public bool Add(uint hash)
    {
        ref var word = ref WordOf(hash, out var bits);
        var isNew = (word & bits) != bits;
        word |= bits;
        Count += isNew ? 1 : 0;
        return isNew;
    }

    /// <summary>Empties the filter and sizes it for <paramref name="limit"/> hashes.</summary>
    public void Reset(long limit)
    {
        Count = 0;
        Limit = Math.Max(1, limit);

        // The slack lets the array be reused while the number of entries wavers.
        var wanted = (Limit / HashesPerWord) + 1;
        if (wanted > _words.Length || wanted < _words.Length / 2)
        {
            _words = new ulong[wanted + (wanted / 8)];
        }
        else
        {
            Array.Clear(_words);
        }
    }

    private ref ulong WordOf(uint hash, out ulong bits)
    {
        // Shadows see only small hashes, so the high bits must be mixed anew.
        var mixed = hash * 0x9E37_79B9_7F4A_7C15;
        mixed = (mixed ^ (mixed >> 32)) * 0xD6E8_FEB8_6659_FD93;
        bits = (1UL << (int)(mixed >> 8)) | (1UL << (int)(mixed >> 14)) | (1UL << (int)(mixed >> 20)) | (1UL << (int)(mixed >> 26));
        return ref _words[((mixed >> 32) * (ulong)_words.Length) >> 32];
    }
}
