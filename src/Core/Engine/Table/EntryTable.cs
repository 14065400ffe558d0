using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>A chained hash table of structs, read without locks through <see cref="EntryCursor{TKey, TValue}"/>.</summary>
/// <remarks>
/// Entries are not objects, so an insertion allocates nothing and the collector has nothing to trace or promote. An entry
/// keeps its slot when the table is replaced by a larger one. Changes need the table's lock, and each takes its memory
/// first, so that one which throws has changed nothing. The fields never change, so their cache line stays shared.
/// </remarks>
internal sealed class EntryTable<TKey, TValue>
    where TKey : notnull
{
    private const int BucketsPerSlot = 2;

    private readonly int[] _buckets;
    private readonly int[]? _weights;
    private readonly Occupancy _occupancy;

    public EntryTable(int slotCount, bool isWeighted, long grace)
        : this(slotCount, isWeighted, new Occupancy(), new ExpirySchedule(grace))
    {
    }

    private EntryTable(int slotCount, bool isWeighted, Occupancy occupancy, ExpirySchedule schedule)
    {
        Entries = new TableEntry<TKey, TValue>[slotCount];
        Schedule = schedule;
        _buckets = new int[Math.Max(1, BucketsPerSlot * slotCount)];
        _weights = isWeighted ? new int[slotCount] : null;
        _occupancy = occupancy;
    }

    public TableEntry<TKey, TValue>[] Entries { get; }

    /// <summary>Passes on to a grown table, so that no renewal is lost while the entries are copied.</summary>
    public ExpirySchedule Schedule { get; }

    public int Count => _occupancy.Count;

    public long Weight => Volatile.Read(ref _occupancy.Weight);

    public bool IsFull => Count == Entries.Length;

    public bool IsWeighted => _weights is not null;

    public IEnumerable<int> LiveSlots => Enumerable.Range(0, _occupancy.SlotsUsed).Where(IsLive);

    /// <summary>One more than the first slot of the chain for a hash; zero for none.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref int BucketOf(uint hash) => ref _buckets[BucketIndexOf(hash)];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint BucketIndexOf(uint hash) => (uint)(((ulong)hash * (uint)_buckets.Length) >> 32);

    public int WeightOf(int slot) => _weights is null ? 1 : _weights[slot];

    public bool IsLive(int slot) => (uint)slot < (uint)Entries.Length && (Entries[slot].State & EntryState.Live) != 0;

    public bool Expires(int slot) => (Entries[slot].State & EntryState.Expires) != 0;

    /// <summary>Whether one of the two tables grew out of the other, so that an entry has the same slot in both.</summary>
    public bool SharesSlotsWith(EntryTable<TKey, TValue> other) => _occupancy == other._occupancy;

    public Deadlines DeadlinesOf(int slot) => DeadlinesOf(slot, Entries[slot].State);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Deadlines DeadlinesOf(int slot, uint state)
    {
        if ((state & EntryState.Expires) == 0)
        {
            return Deadlines.Never;
        }

        return (state & EntryState.HasRule) == 0 ? Deadlines.At(Schedule.ExpiryOf(slot)) : Schedule.ReadWithRule(slot);
    }

    /// <summary>Whether an entry had expired by <paramref name="time"/>, in which case no overwrite in place can revive it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool HasExpired(int slot, long time) => Expires(slot) && Schedule.ExpiryOf(slot) <= time && ConfirmExpired(slot, time);

    /// <returns>The slot of the key, or -1.</returns>
    public int Find(TKey key, uint hash, in KeyHasher<TKey> hasher)
    {
        var slot = BucketOf(hash) - 1;
        while (slot >= 0 && !(Entries[slot].Hash == hash && hasher.AreEqual(Entries[slot].Key, key)))
        {
            slot = Entries[slot].Next - 1;
        }

        return slot;
    }

    /// <summary>Adds an absent key to a table that is not full.</summary>
    public int Add(in Write<TKey, TValue> write, uint stamp)
    {
        var occupancy = _occupancy;
        var isReused = occupancy.Free > 0;
        var slot = isReused ? occupancy.Free - 1 : occupancy.SlotsUsed;
        Track(slot, write.Deadlines);
        ref var entry = ref Entries[slot];

        // Older entries tend to be hotter, so newer ones go last. A reused slot must go first: a reader may still stand on it.
        ref var link = ref BucketOf(write.Hash);
        if (isReused)
        {
            occupancy.Free = entry.Next;
        }
        else
        {
            occupancy.SlotsUsed++;
            link = ref FindLink(ref link, target: 0);
        }

        entry.Stamp = stamp;
        entry.Key = write.Key;
        entry.Hash = write.Hash;
        entry.Next = link;

        // Linked while still busy: a reader that strays into this slot must not see a key that others still miss.
        entry.State |= EntryState.Busy;
        Volatile.Write(ref link, slot + 1);
        Publish(ref entry, slot, write);
        occupancy.Weight += write.Weight;
        occupancy.Count++;
        return slot;
    }

    /// <returns>The value that was replaced.</returns>
    public TValue Replace(int slot, in Write<TKey, TValue> write)
    {
        Track(slot, write.Deadlines);
        ref var entry = ref Entries[slot];
        _occupancy.Weight += write.Weight - WeightOf(slot);
        EntryState.Acquire(ref entry.State);
        var old = entry.Value;
        if (write.Deadlines.IsNever)
        {
            EraseExpiry(ref entry, slot);
        }

        Publish(ref entry, slot, write);
        return old;
    }

    public KeyValuePair<TKey, TValue> Remove(int slot)
    {
        ref var entry = ref Entries[slot];
        EntryState.Acquire(ref entry.State);
        var removed = KeyValuePair.Create(entry.Key, entry.Value);
        EraseExpiry(ref entry, slot);
        Volatile.Write(ref FindLink(ref BucketOf(entry.Hash), slot + 1), entry.Next);
        entry.Key = default!;
        entry.Value = default!;
        entry.Next = _occupancy.Free;
        EntryState.Release(ref entry.State, flags: 0);
        _occupancy.Free = slot + 1;
        _occupancy.Weight -= WeightOf(slot);
        _occupancy.Count--;
        return removed;
    }

    /// <summary>Puts a new key in place of the entry in a slot on loan. Needs not the table's lock, and never throws.</summary>
    /// <returns>False if the key may be present, a chain is being changed, or the deadlines need memory first.</returns>
    public bool TryExchange(int slot, in Write<TKey, TValue> write, ref TableEntry<TKey, TValue> old, out long oldExpiry)
    {
        oldExpiry = long.MaxValue;
        ref var entry = ref Entries[slot];
        ref var source = ref BucketOf(entry.Hash);
        ref var target = ref BucketOf(write.Hash);
        if (!Schedule.IsReserved(slot, write.Deadlines) || !BucketLock.TryEnter(ref target, out var targetHead))
        {
            return false;
        }

        // This also fails where both keys have the same bucket.
        if (ChainHas(targetHead, write.Hash) || !BucketLock.TryEnter(ref source, out var sourceHead))
        {
            BucketLock.Exit(ref target, targetHead);
            return false;
        }

        EntryState.Acquire(ref entry.State);
        old = entry;
        oldExpiry = Expires(slot) ? Schedule.ExpiryOf(slot) : long.MaxValue;
        EraseExpiry(ref entry, slot);
        Volatile.Write(ref FindLink(ref sourceHead, slot + 1), entry.Next);
        BucketLock.Exit(ref source, sourceHead);
        entry.Key = write.Key;
        entry.Hash = write.Hash;
        entry.Next = targetHead;
        BucketLock.Exit(ref target, slot + 1);
        Publish(ref entry, slot, write);
        return true;
    }

    /// <summary>Starts loading what the removal of a live entry will touch.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PrefetchRemoval(int slot)
    {
        Prefetch.Struct(ref BucketOf(Entries[slot].Hash));
        if (Expires(slot))
        {
            Prefetch.Struct(ref Schedule.ExpiryOf(slot));
        }
    }

    /// <summary>Copies a full table into a larger one. Readers go on in this one, which no longer changes.</summary>
    public EntryTable<TKey, TValue> Grow(int slotCount)
    {
        var grown = new EntryTable<TKey, TValue>(slotCount, IsWeighted, _occupancy, Schedule);
        _weights?.CopyTo(grown._weights!, 0);

        // Backwards, so that the oldest entries, which tend to be the hottest, come first in their chains.
        for (var slot = Entries.Length - 1; slot >= 0; slot--)
        {
            ref var copy = ref grown.Entries[slot];
            copy = Freeze(slot);
            copy.State &= ~EntryState.Frozen;
            ref var bucket = ref grown.BucketOf(copy.Hash);
            copy.Next = bucket;
            bucket = slot + 1;
        }

        return grown;
    }

    /// <summary>Copies the entries into a table with no slot to spare, in the same order but in other slots.</summary>
    public EntryTable<TKey, TValue> Compact()
    {
        var compact = new EntryTable<TKey, TValue>(Count, IsWeighted, Schedule.Grace);
        foreach (var slot in LiveSlots)
        {
            ref readonly var entry = ref Freeze(slot);
            compact.Add(new Write<TKey, TValue>(entry.Key, entry.Value, entry.Hash, WeightOf(slot), DeadlinesOf(slot)), entry.Stamp);
        }

        return compact;
    }

    /// <summary>Shuts out overwrites of a live entry, whose value is then final.</summary>
    public ref readonly TableEntry<TKey, TValue> Freeze(int slot)
    {
        ref var entry = ref Entries[slot];
        RaiseSequence(ref entry.State, EntryState.Frozen);
        return ref entry;
    }

    /// <summary>Freezes an entry, if it still has this state, until it is written under the table's lock or thawed.</summary>
    public bool TryFreeze(int slot, uint state) =>
        Interlocked.CompareExchange(ref Entries[slot].State, state | EntryState.Frozen, state) == state;

    public void Thaw(int slot) => Interlocked.And(ref Entries[slot].State, ~EntryState.Frozen);

    public void Verify(in KeyHasher<TKey> hasher)
    {
        var slots = LiveSlots.ToList();
        Invariant.Require(slots.Count == Count && slots.Sum(slot => (long)WeightOf(slot)) == Weight);
        foreach (var slot in slots)
        {
            Invariant.Require(Find(Entries[slot].Key, hasher.Hash(Entries[slot].Key), hasher) == slot);
        }

        Schedule.Verify(slots.Where(Expires));
    }

    private static void RaiseSequence(ref uint state, uint addedFlags)
    {
        EntryState.Acquire(ref state);
        EntryState.Release(ref state, (state & EntryState.Flags & ~EntryState.Busy) | addedFlags);
    }

    // An overwrite in place reads the state, then the clock, and then takes the entry if its state is unchanged. One that
    // is under way has either moved the expiry by the time the sequence is raised, or fails; a later one sees the time.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool ConfirmExpired(int slot, long time)
    {
        RaiseSequence(ref Entries[slot].State, addedFlags: 0);
        return Schedule.ExpiryOf(slot) <= time;
    }

    /// <summary>The link in a chain that holds <paramref name="target"/>: one more than a slot, or zero for the end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref int FindLink(ref int link, int target)
    {
        while (link != target)
        {
            link = ref Entries[link - 1].Next;
        }

        return ref link;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Track(int slot, in Deadlines deadlines)
    {
        if (!deadlines.IsNever)
        {
            Schedule.Reserve(slot, deadlines);
            Schedule.Watch(slot, deadlines.ExpiresAt);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EraseExpiry(ref TableEntry<TKey, TValue> entry, int slot)
    {
        if ((entry.State & EntryState.Expires) != 0)
        {
            Schedule.Erase(slot);
        }
    }

    private bool ChainHas(int link, uint hash)
    {
        while (link != 0 && Entries[link - 1].Hash != hash)
        {
            link = Entries[link - 1].Next;
        }

        return link != 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Publish(ref TableEntry<TKey, TValue> entry, int slot, in Write<TKey, TValue> write)
    {
        entry.Value = write.Value;
        _weights?[slot] = write.Weight;
        if (!write.Deadlines.IsNever)
        {
            Schedule.Write(slot, write.Deadlines);
        }

        EntryState.Release(ref entry.State, EntryState.FlagsFor(write.Deadlines));
    }
}
