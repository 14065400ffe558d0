using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>One thread's counters, and the accesses that it has made but the policy has not yet heard of.</summary>
/// <remarks>Only its thread adds, and only the holder of the table's lock takes, so neither needs an atomic instruction.</remarks>
[StructLayout(LayoutKind.Explicit)]
internal sealed class AccessBuffer
{
    public const int Capacity = 128;

    /// <summary>The next in the list of active buffers, which <see cref="AccessBuffers"/> keeps with the next four fields.</summary>
    [FieldOffset(CacheLine.Size)]
    public AccessBuffer? NextActive;

    [FieldOffset(CacheLine.Size + 8)]
    public long HitsCollected;

    [FieldOffset(CacheLine.Size + 16)]
    public long MissesCollected;

    [FieldOffset(CacheLine.Size + 24)]
    public int TimesFoundEmpty;

    [FieldOffset(CacheLine.Size + 28)]
    public volatile bool IsActive;

    [FieldOffset(CacheLine.Size + 32)]
    public long Hits;

    [FieldOffset(CacheLine.Size + 40)]
    public long Misses;

    /// <summary>The slots that the thread may insert into, if it has ever been lent any.</summary>
    [FieldOffset(CacheLine.Size + 48)]
    public SlotLoan? Loan;

    /// <summary>Of the entries that it has found in those slots, the unexpired ones.</summary>
    [FieldOffset(CacheLine.Size + 56)]
    public long Evictions;

    [FieldOffset(CacheLine.Size + 64)]
    public long Expirations;

    [FieldOffset(CacheLine.Size + 72)]
    private uint _added;

    [FieldOffset(CacheLine.Size + 76)]
    private uint _taken;

    [FieldOffset(CacheLine.Size + 80)]
    private AccessRing _ring;

    /// <summary>Half full: the other half takes what arrives while another thread has the lock.</summary>
    public bool ShouldDrain => _added - _taken >= Capacity / 2;

    public bool IsEmpty => Volatile.Read(ref _added) == _taken;

    public bool IsFull => _added - Volatile.Read(ref _taken) == Capacity;

    /// <summary>Whether the latest access is still waiting, and is a miss of this hash. Only its own thread may ask.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool EndsWithMiss(uint hash) =>
        !IsEmpty && _ring[(int)((_added - 1) % Capacity)] is { Kind: AccessKind.Miss } last && last.Hash == hash;

    /// <summary>Drops the access if the buffer is full; a reader never waits.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(Access access)
    {
        if (!IsFull)
        {
            _ring[(int)(_added % Capacity)] = access;
            Volatile.Write(ref _added, _added + 1);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTake(out Access access)
    {
        if (IsEmpty)
        {
            access = default;
            return false;
        }

        access = _ring[(int)(_taken % Capacity)];
        Volatile.Write(ref _taken, _taken + 1);
        return true;
    }

    // The elements past the capacity are padding.
    [InlineArray(Capacity + (CacheLine.Size / 8))]
    private struct AccessRing
    {
        private Access _element;
    }
}
