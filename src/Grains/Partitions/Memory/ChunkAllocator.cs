namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>Cuts blocks into chunks of any size up to a few kilobytes, and keeps the holes between them few.</summary>
/// <remarks>
/// <list type="number">
/// <item>A chunk goes into the smallest hole that fits, and the rest of that hole stays one. Only if none fits is a block added.</item>
/// <item>A freed chunk merges with the holes on either side. A block that is all one hole is returned at once.</item>
/// <item>
/// In steady traffic an eviction leaves the hole that the next entry needs. When sizes change it does not, and the holes add up. Past
/// a thirty-second of the bytes in use, the emptiest block is evacuated: its chunks fill holes elsewhere, and it is returned.
/// </item>
/// </list>
/// Invariants: chunks fill each block without gaps; no two holes are neighbours; a chunk has <see cref="ChunkTraits.FollowsHole"/>
/// exactly if one precedes it. Size classes would need no copying, but would keep a part-filled page for each class in each partition.
/// </remarks>
internal sealed class ChunkAllocator
{
    /// <summary>Room for the longest key, with everything that is kept beside it.</summary>
    public const int MaxChunkBytes = (8 << 10) + 128;

    /// <summary>The bytes in use for each byte of holes that is tolerated.</summary>
    public const int UsedBytesPerHoleByte = 32;

    private readonly BlockTable _blocks;
    private readonly HoleLists _holes;
    private int _newestBlock;

    public ChunkAllocator(BlockTable blocks)
    {
        _blocks = blocks;
        _holes = new HoleLists(blocks);
    }

    /// <summary>Whether the holes exceed their share, not counting the block that is being filled.</summary>
    public bool IsWasteful => ((_blocks.Count - 1L) * Block.Size) - _blocks.UsedBytes > _blocks.UsedBytes / UsedBytesPerHoleByte;

    public ChunkHeader HeaderOf(uint chunk) => new(_blocks.Word(chunk, 0));

    /// <summary>Makes a chunk, or throws and changes nothing.</summary>
    /// <param name="length">Its bytes, with the header; at most <see cref="MaxChunkBytes"/>.</param>
    /// <param name="traits">Its place in a record.</param>
    public uint Allocate(int length, ChunkTraits traits)
    {
        var size = ChunkHeader.SizeFor(length);
        if (_holes.FindBestFit(size) is not BlockTable.NoAddress and var hole)
        {
            return Fill(hole, new ChunkHeader(length, traits));
        }

        return Fill(Open(_blocks.Add()), new ChunkHeader(length, traits));
    }

    public void Free(uint chunk)
    {
        var header = HeaderOf(chunk);
        var start = chunk;
        var size = header.Size;
        _blocks.CountUse(chunk, -size);

        var after = BlockTable.Offset(chunk, size);
        if (!BlockTable.IsBlockStart(after) && HeaderOf(after) is var next && next.Has(ChunkTraits.Free))
        {
            _holes.Remove(after, next.Size);
            size += next.Size;
        }

        if (header.Has(ChunkTraits.FollowsHole))
        {
            var before = (int)LastWordBefore(chunk);
            start = BlockTable.Offset(chunk, -before);
            _holes.Remove(start, before);
            size += before;
        }

        if (size == Block.Size)
        {
            _blocks.Remove(BlockTable.NumberOf(chunk));
        }
        else
        {
            MakeHole(start, size);
        }
    }

    /// <summary>Moves every chunk out of the emptiest block, and returns the block; or throws and changes nothing.</summary>
    /// <param name="onMoved">Told each chunk's old and new address. It must not throw, allocate or free.</param>
    public void Evacuate(Action<uint, uint> onMoved)
    {
        var victim = _blocks.FindEmptiest(except: _newestBlock);
        if (victim == 0)
        {
            return;
        }

        // Taken first, so that nothing can fail half-way. What fits in the victim fits in this.
        var spare = _blocks.Add();
        UnlistHoles(victim);
        var chunk = BlockTable.StartOf(victim);
        do
        {
            var header = HeaderOf(chunk);
            if (!header.Has(ChunkTraits.Free))
            {
                var hole = _holes.FindBestFit(header.Size);
                var moved = Fill(hole == BlockTable.NoAddress ? Open(spare) : hole, header);
                _blocks.From(chunk)[ChunkHeader.Bytes..header.Length].CopyTo(_blocks.From(moved)[ChunkHeader.Bytes..]);
                onMoved(chunk, moved);
            }

            chunk = BlockTable.Offset(chunk, header.Size);
        }
        while (!BlockTable.IsBlockStart(chunk));

        _blocks.Remove(victim);
        if (_blocks.IsUnused(spare))
        {
            _blocks.Remove(spare);
        }
    }

    public void Clear()
    {
        _blocks.Clear();
        _holes.Clear();
    }

    private uint Open(int block)
    {
        _newestBlock = block;
        MakeHole(BlockTable.StartOf(block), Block.Size);
        return BlockTable.StartOf(block);
    }

    private uint Fill(uint hole, ChunkHeader header)
    {
        var holeSize = HeaderOf(hole).Size;
        _holes.Remove(hole, holeSize);
        _blocks.Word(hole, 0) = header.Bits & ~(uint)ChunkTraits.FollowsHole;
        _blocks.CountUse(hole, header.Size);

        var after = BlockTable.Offset(hole, header.Size);
        if (holeSize > header.Size)
        {
            MakeHole(after, holeSize - header.Size);
        }
        else if (!BlockTable.IsBlockStart(after))
        {
            _blocks.Word(after, 0) &= ~(uint)ChunkTraits.FollowsHole;
        }

        return hole;
    }

    private void MakeHole(uint start, int size)
    {
        _blocks.Word(start, 0) = new ChunkHeader(size, ChunkTraits.Free).Bits;
        _holes.Add(start, size);

        // A hole at the end of its block has no follower to tell, so a block's pages stay untouched until they are filled.
        var after = BlockTable.Offset(start, size);
        if (!BlockTable.IsBlockStart(after))
        {
            LastWordBefore(after) = (uint)size;
            _blocks.Word(after, 0) |= (uint)ChunkTraits.FollowsHole;
        }
    }

    private void UnlistHoles(int block)
    {
        var chunk = BlockTable.StartOf(block);
        do
        {
            var header = HeaderOf(chunk);
            if (header.Has(ChunkTraits.Free))
            {
                _holes.Remove(chunk, header.Size);
            }

            chunk = BlockTable.Offset(chunk, header.Size);
        }
        while (!BlockTable.IsBlockStart(chunk));
    }

    private ref uint LastWordBefore(uint chunk) => ref _blocks.Word(chunk - 1, BlockTable.Unit - sizeof(uint));
}
