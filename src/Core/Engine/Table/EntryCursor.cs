using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>A consistent copy of one entry, taken without a lock, and a position from which to look for the next.</summary>
/// <remarks><see cref="TableReader{TKey, TValue}"/> walks through the steps.</remarks>
internal struct EntryCursor<TKey, TValue>
    where TKey : notnull
{
    public TKey Key;
    public TValue Value;
    public int Slot;
    public uint State;
    public uint Stamp;
    private int _next;

    public readonly bool Expires => (State & EntryState.Expires) != 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static EntryCursor<TKey, TValue> Start(EntryTable<TKey, TValue> table, uint hash) =>
        new() { _next = BucketLock.ReadHead(ref table.BucketOf(hash)) };

    /// <summary>Moves to the next entry with this hash. The caller compares the key.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool MoveNext(EntryTable<TKey, TValue> table, uint hash)
    {
        var entries = table.Entries;
        while ((uint)(_next - 1) < (uint)entries.Length)
        {
            Slot = _next - 1;
            if (TryCopy(ref entries[Slot], out var entryHash))
            {
                if (entryHash == hash)
                {
                    return true;
                }

                if (table.BucketIndexOf(entryHash) == table.BucketIndexOf(hash))
                {
                    continue;
                }
            }

            _next = Restart(table, hash, Slot);
        }

        return false;
    }

    /// <summary>Copies the entry in a given slot, if there is one.</summary>
    public bool TryMoveTo(EntryTable<TKey, TValue> table, int slot)
    {
        Slot = slot;
        for (var spinner = default(SpinWait); table.IsLive(slot); spinner.SpinOnce())
        {
            if (TryCopy(ref table.Entries[slot], out _))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Reads the entry's deadlines, which hold only if it <see cref="IsCurrent"/> afterwards.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly Deadlines ReadDeadlines(EntryTable<TKey, TValue> table) => table.DeadlinesOf(Slot, State);

    /// <summary>Whether the entry is still as it was copied, and so whatever was read beside it since belongs to it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool IsCurrent(EntryTable<TKey, TValue> table)
    {
        Volatile.ReadBarrier();
        return Volatile.Read(ref table.Entries[Slot].State) == State;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static int Restart(EntryTable<TKey, TValue> table, uint hash, int slot)
    {
        // A writer holds an entry for a few instructions, unless it has been descheduled.
        for (var spinner = default(SpinWait); (Volatile.Read(ref table.Entries[slot].State) & EntryState.Busy) != 0;)
        {
            spinner.SpinOnce(sleep1Threshold: -1);
        }

        return Start(table, hash)._next;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryCopy(ref TableEntry<TKey, TValue> entry, out uint hash)
    {
        State = Volatile.Read(ref entry.State);
        hash = entry.Hash;
        _next = entry.Next;
        Key = entry.Key;
        Value = entry.Value;
        Stamp = entry.Stamp;
        Volatile.ReadBarrier();

        // Unchanged, live and not busy, in one branch.
        return ((Volatile.Read(ref entry.State) ^ State) | ((State & (EntryState.Busy | EntryState.Live)) ^ EntryState.Live)) == 0;
    }
}
