using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>A chained hash table of structs, read without locks through <see cref="EntryCursor{TKey, TValue}"/>.</summary>
/// <remarks>
/// Entries are not objects, so an insertion allocates nothing and the collector has nothing to trace or promote. An
/// entry keeps its slot for life, also when the table is replaced by a larger one. The methods here need the store's
/// lock. The fields that readers use never change, so the cache line that holds them stays shared.
/// </remarks>
internal sealed class EntryTable<TKey, TValue>
    where TKey : notnull
{
    private const int BucketsPerSlot = 2;

    private readonly int[] _buckets;
    private readonly int[]? _weights;
    private readonly Occupancy _occupancy;

    public EntryTable(int slotCount, bool isWeighted)
        : this(slotCount, isWeighted, new Occupancy())
    {
    }

    private EntryTable(int slotCount, bool isWeighted, Occupancy occupancy)
    {
        Entries = new Entry<TKey, TValue>[slotCount];
        _buckets = new int[Math.Max(1, BucketsPerSlot * slotCount)];
        _weights = isWeighted ? new int[slotCount] : null;
        _occupancy = occupancy;
    }

    public Entry<TKey, TValue>[] Entries { get; }

    /// <summary>Set before the first entry with <see cref="EntryState.Expires"/> is published.</summary>
    public ExpiryWheel? Wheel { get; set; }

    public int Count => _occupancy.Count;

    public long Weight => Volatile.Read(ref _occupancy.Weight);

    public bool IsFull => Count == Entries.Length;

    public IEnumerable<int> LiveSlots => Enumerable.Range(0, _occupancy.SlotsUsed).Where(IsLive);

    /// <summary>One more than the first slot of the chain for a hash; zero for none.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref int BucketOf(uint hash) => ref _buckets[BucketIndexOf(hash)];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint BucketIndexOf(uint hash) => (uint)(((ulong)hash * (uint)_buckets.Length) >> 32);

    public int WeightOf(int slot) => _weights is null ? 1 : _weights[slot];

    public bool IsLive(int slot) => (uint)slot < (uint)Entries.Length && (Entries[slot].State & EntryState.Live) != 0;

    public bool Expires(int slot) => (Entries[slot].State & EntryState.Expires) != 0;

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
    public int Add(TKey key, TValue value, uint hash, int weight, in Deadlines deadlines, uint stamp)
    {
        var occupancy = _occupancy;
        var isReused = occupancy.Free > 0;
        var slot = isReused ? occupancy.Free - 1 : occupancy.SlotsUsed++;
        ref var entry = ref Entries[slot];

        // Older entries tend to be hotter, so newer ones go last. A reused slot must go first: a reader may still stand on it.
        ref var link = ref BucketOf(hash);
        while (!isReused && link != 0)
        {
            link = ref Entries[link - 1].Next;
        }

        occupancy.Free = entry.Next;
        entry.Key = key;
        entry.Hash = hash;
        entry.Stamp = stamp;
        entry.Next = link;

        // Linked before it is live: a reader that strays into this slot must not see a key that others still miss.
        entry.State |= EntryState.Busy;
        Volatile.Write(ref link, slot + 1);
        Publish(ref entry, slot, value, weight, deadlines);
        occupancy.Count++;
        return slot;
    }

    /// <returns>The value that was replaced.</returns>
    public TValue Replace(int slot, TValue value, int weight, in Deadlines deadlines)
    {
        ref var entry = ref Entries[slot];
        var old = Withdraw(ref entry, slot);
        Publish(ref entry, slot, value, weight, deadlines);
        return old;
    }

    public KeyValuePair<TKey, TValue> Remove(int slot)
    {
        ref var entry = ref Entries[slot];
        var removed = KeyValuePair.Create(entry.Key, Withdraw(ref entry, slot));
        ref var link = ref BucketOf(entry.Hash);
        while (link != slot + 1)
        {
            link = ref Entries[link - 1].Next;
        }

        Volatile.Write(ref link, entry.Next);
        entry.Key = default!;
        entry.Value = default!;
        entry.Next = _occupancy.Free;
        EntryState.Release(ref entry.State, flags: 0);
        _occupancy.Free = slot + 1;
        _occupancy.Count--;
        return removed;
    }

    /// <summary>Copies a full table into a larger one. Readers go on in this one, which no longer changes.</summary>
    public EntryTable<TKey, TValue> Grow(int slotCount)
    {
        var grown = new EntryTable<TKey, TValue>(slotCount, _weights is not null, _occupancy) { Wheel = Wheel };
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

    /// <summary>Shuts out overwrites of a live entry, whose value is then final.</summary>
    public ref readonly Entry<TKey, TValue> Freeze(int slot)
    {
        ref var entry = ref Entries[slot];
        EntryState.Acquire(ref entry.State);
        EntryState.Release(ref entry.State, (entry.State & EntryState.Expires) | EntryState.Live | EntryState.Frozen);
        return ref entry;
    }

    public void Verify(in KeyHasher<TKey> hasher)
    {
        var slots = LiveSlots.ToList();
        Invariant.Require(slots.Count == Count && slots.Sum(slot => (long)WeightOf(slot)) == Weight);
        foreach (var slot in slots)
        {
            Invariant.Require(Find(Entries[slot].Key, hasher.Hash(Entries[slot].Key), hasher) == slot);
        }

        Wheel?.Verify(slots.Where(Expires));
    }

    private TValue Withdraw(ref Entry<TKey, TValue> entry, int slot)
    {
        EntryState.Acquire(ref entry.State);
        _occupancy.Weight -= WeightOf(slot);
        if ((entry.State & EntryState.Expires) != 0)
        {
            Wheel!.Remove(slot);
        }

        return entry.Value;
    }

    private void Publish(ref Entry<TKey, TValue> entry, int slot, TValue value, int weight, in Deadlines deadlines)
    {
        entry.Value = value;
        _weights?[slot] = weight;
        _occupancy.Weight += weight;
        if (!deadlines.IsNever)
        {
            Wheel!.Add(slot, deadlines);
        }

        EntryState.Release(ref entry.State, deadlines.IsNever ? EntryState.Live : EntryState.Live | EntryState.Expires);
    }
}
