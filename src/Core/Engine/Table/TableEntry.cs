using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>One slot of an <see cref="EntryTable{TKey, TValue}"/>: 32 bytes when key and value are references.</summary>
[StructLayout(LayoutKind.Auto)]
internal struct TableEntry<TKey, TValue>
{
    public TKey Key;
    public TValue Value;
    public uint Hash;

    /// <summary>One more than the next slot in the bucket or in the free list; zero at the end.</summary>
    public int Next;

    /// <summary>See <see cref="EntryState"/>.</summary>
    public uint State;

    /// <summary>See <see cref="AccessClock"/>.</summary>
    public uint Stamp;
}
