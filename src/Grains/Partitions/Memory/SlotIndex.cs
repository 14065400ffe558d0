using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>What the table keeps for an entry outside its record.</summary>
internal struct Slot
{
    public long ExpiresAt;

    /// <summary>The address of its record; <see cref="BlockTable.NoAddress"/> in a free slot.</summary>
    public uint Record;

    public uint Hash;

    /// <summary>One more than the next slot in its bucket or in the free list; zero at the end.</summary>
    public int Next;

    /// <summary>When it was last used, which orders a transfer between policies.</summary>
    public uint Stamp;
}

/// <summary>A chained hash table of slots. Policies know an entry by its slot, which it keeps until the whole index is replaced.</summary>
/// <remarks>
/// Slots lie in small pages, so growing copies none and leaves none spare. A bucket is chosen by the high bits of the hash, so the
/// buckets are in the order of their hashes at any size, which lets a cursor outlast growth and replacement. Each group of slots has
/// a time before which none of them expires. Renewals and removals leave it too early, and a search that finds nothing corrects it.
/// </remarks>
internal sealed class SlotIndex
{
    public const int None = -1;

    /// <summary>One more than the highest hash.</summary>
    public const long EndOfHashes = 1L << 32;

    /// <summary>A slot, and its share of the buckets and of the groups' expiries.</summary>
    public const int BytesPerEntry = 24 + 5 + 1;

    private const int SlotsPerGroup = 16;

    private readonly PagedArray<Slot> _slots = new();
    private readonly MinimumTree _groupExpiries = new();
    private int[] _buckets = new int[1];
    private int _firstFree;

    public int Count { get; private set; }

    /// <summary>One more than the highest slot ever used.</summary>
    public int Extent { get; private set; }

    /// <summary>No entry expires before this.</summary>
    public long EarliestExpiry => _groupExpiries.Minimum;

    private int NextSlot => _firstFree != 0 ? _firstFree - 1 : Extent;

    public ref Slot this[int slot]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref _slots[slot];
    }

    public bool IsLive(int slot) => (uint)slot < (uint)Extent && _slots[slot].Record != BlockTable.NoAddress;

    /// <returns>The first slot in the bucket of a hash, or <see cref="None"/>. Needs no lock, but is then only a hint.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int FirstIn(uint hash) => BucketOf(_buckets, hash) - 1;

    /// <returns>The next slot in the same bucket, or <see cref="None"/>.</returns>
    public int After(int slot) => _slots[slot].Next - 1;

    /// <summary>Lists the slots that have the lowest hash from this one on: nearly always one, and none at the end.</summary>
    /// <returns>The hash to go on from, or <see cref="EndOfHashes"/>.</returns>
    public long FindFrom(long hash, List<int> found)
    {
        var hashesPerBucket = EndOfHashes / _buckets.Length;
        var lowest = EndOfHashes;
        found.Clear();
        for (var start = hash; start < EndOfHashes && found.Count == 0; start = (start | (hashesPerBucket - 1)) + 1)
        {
            for (var slot = FirstIn((uint)start); slot != None; slot = After(slot))
            {
                if (_slots[slot].Hash >= hash && _slots[slot].Hash < lowest)
                {
                    lowest = _slots[slot].Hash;
                    found.Clear();
                }

                if (_slots[slot].Hash == lowest)
                {
                    found.Add(slot);
                }
            }
        }

        return Math.Min(lowest + 1, EndOfHashes);
    }

    public void PrefetchBucket(uint hash) => Prefetch.Struct(ref BucketOf(_buckets, hash));

    /// <summary>Allocates all that the next <see cref="Add"/> needs.</summary>
    public void Reserve()
    {
        _slots.Ensure(NextSlot);
        _groupExpiries.Reserve(NextSlot / SlotsPerGroup);
        if (Count > _buckets.Length + (_buckets.Length / 2))
        {
            Rehash(new int[2 * _buckets.Length]);
        }
    }

    /// <summary>Call <see cref="Reserve"/> first. Never throws.</summary>
    public int Add(in Slot contents)
    {
        var slot = NextSlot;
        ref var added = ref _slots[slot];
        ref var bucket = ref BucketOf(_buckets, contents.Hash);
        _firstFree = added.Next;
        added = contents with { Next = bucket };
        SetExpiry(slot, contents.ExpiresAt);

        // Whoever looks ahead without the lock must find the slot's page.
        Volatile.Write(ref bucket, slot + 1);
        Extent = Math.Max(Extent, slot + 1);
        Count++;
        return slot;
    }

    public void SetExpiry(int slot, long expiresAt)
    {
        _slots[slot].ExpiresAt = expiresAt;
        _groupExpiries.Lower(slot / SlotsPerGroup, expiresAt);
    }

    /// <summary>Looks into one group that may have an expired slot. Call it while <see cref="EarliestExpiry"/> has come.</summary>
    /// <returns>Such a slot, or <see cref="None"/>.</returns>
    public int SearchExpired(long now)
    {
        var group = _groupExpiries.FindAtMost(now);
        var earliest = EntryTerms.Never;
        for (var slot = group * SlotsPerGroup; slot < Math.Min(Extent, (group + 1) * SlotsPerGroup); slot++)
        {
            if (_slots[slot].ExpiresAt <= now)
            {
                return slot;
            }

            earliest = Math.Min(earliest, _slots[slot].ExpiresAt);
        }

        _groupExpiries.Raise(group, earliest);
        return None;
    }

    public void Remove(int slot)
    {
        ref var removed = ref _slots[slot];
        ref var link = ref BucketOf(_buckets, removed.Hash);
        while (link != slot + 1)
        {
            link = ref _slots[link - 1].Next;
        }

        link = removed.Next;
        removed = new Slot { ExpiresAt = EntryTerms.Never, Next = _firstFree };
        _firstFree = slot + 1;
        Count--;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ref int BucketOf(int[] buckets, uint hash) => ref buckets[((ulong)hash * (uint)buckets.Length) >> 32];

    private void Rehash(int[] buckets)
    {
        for (var slot = 0; slot < Extent; slot++)
        {
            if (IsLive(slot))
            {
                ref var bucket = ref BucketOf(buckets, _slots[slot].Hash);
                _slots[slot].Next = bucket;
                bucket = slot + 1;
            }
        }

        Volatile.Write(ref _buckets, buckets);
    }
}
