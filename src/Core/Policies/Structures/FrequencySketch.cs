using System.Numerics;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>A count-min sketch of 4-bit counters that halve periodically, as in TinyLFU (Einziger et al., 2017).</summary>
/// <remarks>A key's four counters lie in four adjacent words, so that an access rarely touches two cache lines.</remarks>
internal sealed class FrequencySketch
{
    public const int MaxCount = 15;

    private const int WordsPerBlock = 4;
    private const int FewestWords = 4 * WordsPerBlock;
    private const int AccessesPerEntryBeforeHalving = 10;
    private const ulong LowThreeBitsOfEachCounter = 0x7777_7777_7777_7777;

    private ulong[] _words = new ulong[FewestWords];
    private long _accesses;

    /// <summary>The number of entries in the cache, which sets how fast counts fade.</summary>
    public int Entries { get; set; }

    public long Bytes => HeapSize.Of(_words);

    /// <summary>Grows or shrinks to suit this many entries, keeping the counts of the given keys and dropping the rest.</summary>
    public void Fit(int entries, IEnumerable<uint> keep)
    {
        var words = BitOperations.RoundUpToPowerOf2((uint)Math.Max(entries, FewestWords));
        if (words == _words.Length)
        {
            return;
        }

        var fitted = new FrequencySketch { _words = new ulong[words] };
        foreach (var hash in keep)
        {
            fitted.RaiseTo(hash, Estimate(hash));
        }

        _words = fitted._words;
    }

    public int Estimate(uint hash)
    {
        var block = BlockOf(hash, out var picks);
        return Math.Min(
            Math.Min(Read(block[0], picks), Read(block[1], picks >> 4)),
            Math.Min(Read(block[2], picks >> 8), Read(block[3], picks >> 12)));
    }

    /// <returns>Whether the counters were halved.</returns>
    public bool Increment(uint hash)
    {
        var block = BlockOf(hash, out var picks);
        var hasGrown = Raise(ref block[0], picks) | Raise(ref block[1], picks >> 4)
            | Raise(ref block[2], picks >> 8) | Raise(ref block[3], picks >> 12);
        _accesses += (long)hasGrown;

        // The second term keeps halving O(1) amortised in a large sketch whose cache has been emptied.
        if (_accesses < (long)Math.Max(Math.Min(Entries, _words.Length), _words.Length / 16) * AccessesPerEntryBeforeHalving)
        {
            return false;
        }

        Halve();
        return true;
    }

    private static int Read(ulong word, int pick) => (int)(word >> (pick << 2)) & MaxCount;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Raise(ref ulong word, int pick)
    {
        var step = Read(word, pick) < MaxCount ? 1UL : 0UL;
        word += step << (pick << 2);
        return step;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Span<ulong> BlockOf(uint hash, out int picks)
    {
        // The low bits of the hash choose the block, so the counters within it need other bits.
        picks = (int)((hash * 0x9E37_79B9_7F4A_7C15) >> 48);
        return _words.AsSpan((int)(hash * WordsPerBlock) & (_words.Length - 1), WordsPerBlock);
    }

    private void Halve()
    {
        foreach (ref var word in _words.AsSpan())
        {
            word = (word >> 1) & LowThreeBitsOfEachCounter;
        }

        _accesses /= 2;
    }

    private void RaiseTo(uint hash, int count)
    {
        var block = BlockOf(hash, out var picks);
        foreach (ref var word in block)
        {
            word += (ulong)Math.Max(0, count - Read(word, picks)) << (picks << 2);
            picks >>= 4;
        }
    }
}
