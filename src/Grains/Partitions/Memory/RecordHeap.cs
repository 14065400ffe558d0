using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>Keeps records of any length, each known by the address of its first chunk. Callers hold the partition's lock.</summary>
/// <remarks>
/// A long record is a chain of pieces. No value therefore needs a large hole, and the memory that small values leave serves large ones.
/// A piece has two words after its header: the next piece, and the previous one or, in the first piece, the record's length.
/// </remarks>
internal sealed class RecordHeap
{
    // Small enough that what is left over at the end of a block is well under the share of holes that is tolerated.
    private const int PieceBytes = 4 << 10;
    private const int NextAt = ChunkHeader.Bytes;
    private const int PreviousAt = NextAt + sizeof(uint);
    private const int LengthAt = PreviousAt;
    private const int PieceHeaderBytes = PreviousAt + sizeof(uint);
    private const int PiecePayloadBytes = PieceBytes - PieceHeaderBytes;

    private readonly BlockTable _blocks = new();
    private readonly ChunkAllocator _chunks;
    private readonly Action<uint, uint> _onRecordMoved;
    private readonly Action<uint, uint> _onChunkMoved;

    /// <param name="onRecordMoved">Told the old and the new address of each record that <see cref="Compact"/> moves.</param>
    public RecordHeap(Action<uint, uint> onRecordMoved)
    {
        _chunks = new ChunkAllocator(_blocks);
        _onRecordMoved = onRecordMoved;
        _onChunkMoved = OnChunkMoved;
    }

    public long HeldBytes => (long)_blocks.Count * Block.Size;

    /// <summary>What a record of this length takes, with its share of the holes.</summary>
    public static int Measure(int length)
    {
        var headers = IsOnePiece(length) ? ChunkHeader.Bytes : ((length / PiecePayloadBytes) + 1) * PieceHeaderBytes;
        var size = ChunkHeader.SizeFor(length + headers);
        return size + (size / ChunkAllocator.UsedBytesPerHoleByte);
    }

    /// <summary>Makes a record with any contents, or throws and changes nothing.</summary>
    /// <param name="length">Its length.</param>
    /// <param name="headLength">How many of its first bytes <see cref="HeadOf"/> must give.</param>
    public uint Allocate(int length, int headLength)
    {
        if (IsOnePiece(length))
        {
            return _chunks.Allocate(ChunkHeader.Bytes + length, ChunkTraits.None);
        }

        var allocated = Math.Max(headLength, PiecePayloadBytes);
        var record = AllocatePiece(allocated, ChunkTraits.Linked, backLink: (uint)length);
        try
        {
            for (var last = record; allocated < length; allocated += PiecePayloadBytes)
            {
                var payload = Math.Min(length - allocated, PiecePayloadBytes);
                var piece = AllocatePiece(payload, ChunkTraits.Linked | ChunkTraits.Continuation, backLink: last);
                _blocks.Word(last, NextAt) = piece;
                last = piece;
            }

            return record;
        }
        catch
        {
            Free(record);
            throw;
        }
    }

    public void Free(uint record)
    {
        for (var piece = record; piece != BlockTable.NoAddress;)
        {
            var next = NextOf(piece);
            _chunks.Free(piece);
            piece = next;
        }
    }

    /// <summary>The bytes of a record's first piece, or of any piece. Valid until the next change to the heap.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<byte> HeadOf(uint record)
    {
        var header = _chunks.HeaderOf(record);
        return _blocks.From(record)[(header.Has(ChunkTraits.Linked) ? PieceHeaderBytes : ChunkHeader.Bytes)..header.Length];
    }

    public int LengthOf(uint record)
    {
        var header = _chunks.HeaderOf(record);
        return header.Has(ChunkTraits.Linked) ? (int)_blocks.Word(record, LengthAt) : header.Length - ChunkHeader.Bytes;
    }

    /// <summary>Some of a record's bytes, piece by piece. Valid until the next change to the heap.</summary>
    public RecordSlice Slice(uint record, int offset, int length) => new(this, record, offset, length);

    /// <returns>The piece after this one, or <see cref="BlockTable.NoAddress"/>.</returns>
    public uint NextOf(uint piece) => _chunks.HeaderOf(piece).Has(ChunkTraits.Linked) ? _blocks.Word(piece, NextAt) : BlockTable.NoAddress;

    /// <inheritdoc cref="BlockTable.Prefetch"/>
    public void Prefetch(uint record, int length) => _blocks.Prefetch(record, length);

    /// <summary>Moves records together if the holes exceed their share, doing about the work that makes up for this many bytes.</summary>
    public void Compact(long bytes)
    {
        // The emptiest block has at least the tolerated share of holes, so each evacuation gains at least this.
        const int LeastGain = Block.Size / ChunkAllocator.UsedBytesPerHoleByte;
        for (; bytes >= 0 && _chunks.IsWasteful; bytes -= LeastGain)
        {
            _chunks.Evacuate(_onChunkMoved);
        }
    }

    public void Clear() => _chunks.Clear();

    private static bool IsOnePiece(int length) => ChunkHeader.Bytes + length <= PieceBytes;

    private uint AllocatePiece(int payload, ChunkTraits traits, uint backLink)
    {
        var piece = _chunks.Allocate(PieceHeaderBytes + payload, traits);
        _blocks.Word(piece, NextAt) = BlockTable.NoAddress;
        _blocks.Word(piece, PreviousAt) = backLink;
        return piece;
    }

    private void OnChunkMoved(uint from, uint to)
    {
        if (NextOf(to) is not BlockTable.NoAddress and var next)
        {
            _blocks.Word(next, PreviousAt) = to;
        }

        if (_chunks.HeaderOf(to).Has(ChunkTraits.Continuation))
        {
            _blocks.Word(_blocks.Word(to, PreviousAt), NextAt) = to;
        }
        else
        {
            _onRecordMoved(from, to);
        }
    }
}
