using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>A queue of the slots that one thread may insert into. The holder of the table's lock adds, and that thread takes.</summary>
[StructLayout(LayoutKind.Explicit)]
internal sealed class SlotLoan(AccessBuffer buffer)
{
    public const int Capacity = 64;

    /// <summary>Where the thread notes its insertions.</summary>
    [FieldOffset(CacheLine.Size)]
    public readonly AccessBuffer Buffer = buffer;

    /// <summary>How many slots the thread has been lent, used or not; zero once they are recalled.</summary>
    [FieldOffset(CacheLine.Size + 8)]
    public int Size;

    [FieldOffset(CacheLine.Size + 12)]
    private int _isInUse;

    [FieldOffset(CacheLine.Size + 16)]
    private uint _added;

    [FieldOffset(CacheLine.Size + 20)]
    private uint _taken;

    /// <summary>By the clock of the <see cref="LendingRules"/>.</summary>
    [FieldOffset(CacheLine.Size + 24)]
    public long LastUsedAt;

    [FieldOffset(CacheLine.Size + 32)]
    private SlotRing _ring;

    public bool IsInUse => Volatile.Read(ref _isInUse) != 0;

    /// <summary>A full fence, so that either the thread sees a pause or the pauser sees the thread.</summary>
    public void BeginUse() => Interlocked.Exchange(ref _isInUse, 1);

    public void EndUse() => Volatile.Write(ref _isInUse, 0);

    public void Add(int slot)
    {
        _ring[(int)(_added % Capacity)] = slot;
        Volatile.Write(ref _added, _added + 1);
    }

    public bool TryPeek(out int slot)
    {
        var hasSlot = Volatile.Read(ref _added) != _taken;
        slot = _ring[(int)(_taken % Capacity)];
        return hasSlot;
    }

    public void Take() => _taken++;

    /// <summary>Only while the thread is paused.</summary>
    public void Close()
    {
        _taken = _added;
        Size = 0;
    }

    // The elements past the capacity are padding.
    [InlineArray(Capacity + (CacheLine.Size / sizeof(int)))]
    private struct SlotRing
    {
        private int _element;
    }
}
