namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>What the first word of a chunk says about it, besides its length.</summary>
[Flags]
internal enum ChunkTraits : uint
{
    None = 0,

    /// <summary>It is a hole.</summary>
    Free = 1,

    /// <summary>The chunk before it is a hole, whose last word gives its size.</summary>
    FollowsHole = 2,

    /// <summary>It is one of several pieces of a record.</summary>
    Linked = 4,

    /// <summary>It is such a piece, and not the first.</summary>
    Continuation = 8,
}

/// <summary>The first word of a chunk. Chunks fill their block without gaps, so each one's size leads to the next.</summary>
internal readonly record struct ChunkHeader(uint Bits)
{
    public const int Bytes = sizeof(uint);

    private const int TraitBits = 4;

    public ChunkHeader(int length, ChunkTraits traits)
        : this(((uint)length << TraitBits) | (uint)traits)
    {
    }

    /// <summary>The bytes that the chunk uses, with this header.</summary>
    public int Length => (int)(Bits >> TraitBits);

    /// <summary>The bytes that it occupies.</summary>
    public int Size => SizeFor(Length);

    public static int SizeFor(int length) => (length + BlockTable.Unit - 1) & -BlockTable.Unit;

    public bool Has(ChunkTraits trait) => (Bits & (uint)trait) != 0;
}
