using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The counters that every insertion changes, on a cache line away from everything that readers use.</summary>
[StructLayout(LayoutKind.Explicit)]
internal sealed class Occupancy
{
    [FieldOffset(CacheLine.Size)]
    public long Weight;

    [FieldOffset(CacheLine.Size + 8)]
    public int Count;

    [FieldOffset(CacheLine.Size + 12)]
    public int SlotsUsed;

    /// <summary>One more than the first free slot below <see cref="SlotsUsed"/>; zero for none.</summary>
    [FieldOffset(CacheLine.Size + 16)]
    public int Free;

    [FieldOffset(CacheLine.Size + 24)]
    public CacheLine Padding;
}
