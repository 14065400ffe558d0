namespace Orleans.AdaptiveCache.Engine;

/// <summary>A buffered hit, overwrite or miss, in eight bytes. The hash shows whether the slot has been reused since.</summary>
internal readonly struct Access
{
    private const int MissMarker = int.MinValue;

    private readonly int _slot;

    private Access(int slot, uint hash)
    {
        _slot = slot;
        Hash = hash;
    }

    public uint Hash { get; }

    public bool IsHit => _slot >= 0;

    public bool IsMiss => _slot == MissMarker;

    public int Slot => _slot >= 0 ? _slot : ~_slot;

    public static Access Hit(int slot, uint hash) => new(slot, hash);

    public static Access Overwrite(int slot, uint hash) => new(~slot, hash);

    public static Access Miss(uint hash) => new(MissMarker, hash);
}
