namespace Orleans.AdaptiveCache.Engine;

/// <summary>A buffered access, in eight bytes. The hash shows whether the slot has been reused since.</summary>
internal readonly struct Access(AccessKind kind, int slot, uint hash)
{
    private const int KindBits = 2;

    private readonly uint _slotAndKind = ((uint)slot << KindBits) | (uint)kind;

    public uint Hash { get; } = hash;

    public AccessKind Kind => (AccessKind)(_slotAndKind & ((1 << KindBits) - 1));

    /// <summary>Meaningless for a miss.</summary>
    public int Slot => (int)(_slotAndKind >> KindBits);
}
