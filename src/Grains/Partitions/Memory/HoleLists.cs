using System.Numerics;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>The holes of a heap by size: a list for each, linked through the holes, and a bitmap of the lists that have any.</summary>
/// <remarks>Finding the best fit takes constant time, as in TLSF (Masmano et al., ECRTS 2004).</remarks>
internal sealed class HoleLists(BlockTable blocks)
{
    // Holes that fit any chunk share the last list.
    private const int LastList = ChunkAllocator.MaxChunkBytes / BlockTable.Unit;
    private const int PreviousAt = ChunkHeader.Bytes;
    private const int NextAt = PreviousAt + sizeof(uint);

    // A smaller hole has no room for its links and its last word. It waits, unlisted, to merge with a neighbour.
    private const int SmallestListed = NextAt + (2 * sizeof(uint));
    private const int ListsPerWord = 64;

    private readonly uint[] _first = new uint[LastList + 1];
    private readonly ulong[] _occupied = new ulong[(LastList / ListsPerWord) + 1];

    /// <returns>The smallest hole of at least this size, or <see cref="BlockTable.NoAddress"/>.</returns>
    public uint FindBestFit(int size)
    {
        var word = ListOf(size) / ListsPerWord;
        var candidates = _occupied[word] & (ulong.MaxValue << ListOf(size));
        while (candidates == 0 && ++word < _occupied.Length)
        {
            candidates = _occupied[word];
        }

        return candidates == 0 ? BlockTable.NoAddress : _first[(word * ListsPerWord) + BitOperations.TrailingZeroCount(candidates)];
    }

    public void Add(uint hole, int size)
    {
        if (size < SmallestListed)
        {
            return;
        }

        var list = ListOf(size);
        var next = _first[list];
        blocks.Word(hole, PreviousAt) = BlockTable.NoAddress;
        blocks.Word(hole, NextAt) = next;
        if (next != BlockTable.NoAddress)
        {
            blocks.Word(next, PreviousAt) = hole;
        }

        _first[list] = hole;
        _occupied[list / ListsPerWord] |= 1UL << list;
    }

    public void Remove(uint hole, int size)
    {
        if (size < SmallestListed)
        {
            return;
        }

        var list = ListOf(size);
        var previous = blocks.Word(hole, PreviousAt);
        var next = blocks.Word(hole, NextAt);
        (previous == BlockTable.NoAddress ? ref _first[list] : ref blocks.Word(previous, NextAt)) = next;
        if (next != BlockTable.NoAddress)
        {
            blocks.Word(next, PreviousAt) = previous;
        }
        else if (previous == BlockTable.NoAddress)
        {
            _occupied[list / ListsPerWord] &= ~(1UL << list);
        }
    }

    public void Clear()
    {
        Array.Clear(_first);
        Array.Clear(_occupied);
    }

    private static int ListOf(int size) => Math.Min(size / BlockTable.Unit, LastList);
}
