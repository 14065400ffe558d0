using System.Buffers;
using System.IO.Hashing;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>A partition's entries, with no object for any of them: found by key, tag or expiry. It knows nothing of capacity.</summary>
/// <remarks>
/// <list type="number">
/// <item>An entry's key, version, tags and value are one record in the <see cref="RecordHeap"/>, outside the collector's heap.</item>
/// <item>Its slot in the <see cref="SlotIndex"/> has the record's address, the key's hash and the time at which it expires.</item>
/// <item>The policy, the search for expired entries and the <see cref="TagLinks"/> all name slots, so a record is free to move.</item>
/// <item>A write first allocates all that it needs, in <see cref="Prepare"/>. What follows cannot fail, so the table stays whole.</item>
/// </list>
/// Invariant: the partition's lock is held for every call but the look-ahead, and a span of a record is not kept past the next change.
/// Values leave only as copies made under that lock, so no reader sees memory that has been reused.
/// </remarks>
internal sealed class PackedTable
{
    private readonly long _seed;
    private readonly RecordHeap _heap;
    private SlotIndex _slots = new();
    private TagLinks _tags = new();

    /// <param name="seed">Seeds the hash, so that nobody who lacks it can choose keys that collide.</param>
    public PackedTable(long seed)
    {
        _seed = seed;
        _heap = new RecordHeap(OnRecordMoved);
    }

    public int Count => _slots.Count;

    /// <inheritdoc cref="SlotIndex.Extent"/>
    public int Extent => _slots.Extent;

    public int TagCount => _tags.Count;

    /// <inheritdoc cref="TagLinks.Spare"/>
    public int SpareTagLinks => _tags.Spare;

    /// <summary>The bytes of the blocks that hold the records.</summary>
    public long HeapBytes => _heap.HeldBytes;

    /// <inheritdoc cref="SlotIndex.EarliestExpiry"/>
    public long EarliestExpiry => _slots.EarliestExpiry;

    public ref Slot this[int slot] => ref _slots[slot];

    /// <summary>What an entry would take in this table.</summary>
    public static int Measure(int keyLength, in EntryTerms terms, ReadOnlySpan<byte> tags, int valueLength) =>
        Measure(EntryRecord.MeasureHead(keyLength, terms, tags.Length) + tags.Length + valueLength, new PackedTags(tags).Count);

    public uint Hash(ReadOnlySpan<byte> text) => (uint)XxHash3.HashToUInt64(text, _seed);

    public bool IsLive(int slot) => _slots.IsLive(slot);

    public IEnumerable<int> ListSlots() => Enumerable.Range(0, Extent).Where(IsLive);

    /// <returns>The slot of a key, or <see cref="SlotIndex.None"/>.</returns>
    public int Find(ReadOnlySpan<byte> key, uint hash)
    {
        var slot = _slots.FirstIn(hash);
        while (slot != SlotIndex.None && !(_slots[slot].Hash == hash && RecordOf(slot).Key.SequenceEqual(key)))
        {
            slot = _slots.After(slot);
        }

        return slot;
    }

    public HashSet<int> FindTagged(ReadOnlySpan<byte> tag)
    {
        var found = new HashSet<int>();
        foreach (var slot in _tags.Find(Hash(tag)))
        {
            if (TagsOf(slot).Contains(tag))
            {
                found.Add(slot);
            }
        }

        return found;
    }

    /// <inheritdoc cref="SlotIndex.SearchExpired"/>
    public int SearchExpired(long now) => _slots.SearchExpired(now);

    /// <inheritdoc cref="SlotIndex.FindFrom"/>
    public long FindFrom(long hash, List<int> found) => _slots.FindFrom(hash, found);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public EntryRecord RecordOf(int slot) => new(_heap.HeadOf(_slots[slot].Record));

    public int Measure(int slot) => Measure(_heap.LengthOf(_slots[slot].Record), _tags.CountFrom(RecordOf(slot).FirstTagLink));

    public RecordSlice ValueOf(int slot)
    {
        var start = RecordOf(slot).ValueAt;
        return _heap.Slice(_slots[slot].Record, start, _heap.LengthOf(_slots[slot].Record) - start);
    }

    public RecordSlice TagBytesOf(int slot)
    {
        var head = RecordOf(slot);
        return _heap.Slice(_slots[slot].Record, head.TagsAt, head.TagsLength);
    }

    public PackedTags TagsOf(int slot) => new(TagBytesOf(slot).ToArray());

    /// <summary>Writes a record and makes room to list it, or throws and changes nothing.</summary>
    /// <returns>The record, which the caller passes to <see cref="Add"/>, <see cref="Replace"/> or <see cref="Abandon"/>.</returns>
    public uint Prepare(ReadOnlySpan<byte> key, in EntryTerms terms, ReadOnlySpan<byte> tags, in ReadOnlySequence<byte> value)
    {
        _slots.Reserve();
        _tags.Reserve(new PackedTags(tags).Count);

        var head = EntryRecord.MeasureHead(key.Length, terms, tags.Length);
        var record = _heap.Allocate(head + tags.Length + (int)value.Length, head);
        new EntryRecord(_heap.HeadOf(record)).Fill(key, terms, tags.Length);
        _heap.Slice(record, head, tags.Length).Fill(tags);
        _heap.Slice(record, head + tags.Length, (int)value.Length).Fill(value);
        return record;
    }

    public void Abandon(uint record) => _heap.Free(record);

    /// <summary>Lists the prepared record of a key that has none.</summary>
    public int Add(uint record, uint hash, long expiresAt, ReadOnlySpan<byte> tags)
    {
        var slot = _slots.Add(new Slot { Hash = hash, ExpiresAt = expiresAt });
        Attach(slot, record, expiresAt, tags);
        return slot;
    }

    /// <summary>Puts a prepared record in the place of its key's old one.</summary>
    /// <returns>The same slot.</returns>
    public int Replace(int slot, uint record, long expiresAt, ReadOnlySpan<byte> tags)
    {
        Detach(slot);
        Attach(slot, record, expiresAt, tags);
        return slot;
    }

    public void Remove(int slot)
    {
        Detach(slot);
        _slots.Remove(slot);
    }

    /// <inheritdoc cref="RecordHeap.Compact"/>
    /// <remarks>Not while a record is prepared but not yet listed.</remarks>
    public void Compact(long bytes) => _heap.Compact(bytes);

    /// <summary>Gives the entries the lowest slots, in an index no larger than they need; or throws and changes nothing.</summary>
    /// <returns>The former slot of each.</returns>
    public int[] Renumber()
    {
        var formerSlots = new int[Count];
        var slots = new SlotIndex();
        var tags = new TagLinks();
        tags.Reserve(_tags.Count);
        for (var former = 0; former < _slots.Extent; former++)
        {
            if (_slots.IsLive(former))
            {
                slots.Reserve();
                formerSlots[slots.Add(_slots[former])] = former;
            }
        }

        // Records change only now, when nothing is left to allocate.
        for (var slot = 0; slot < formerSlots.Length && tags.Count < _tags.Count; slot++)
        {
            var record = RecordOf(formerSlots[slot]);
            if (record.FirstTagLink != TagLinks.None)
            {
                record.FirstTagLink = tags.Copy(_tags, record.FirstTagLink, slot);
            }
        }

        _slots = slots;
        _tags = tags;
        return formerSlots;
    }

    /// <summary>Removes every entry, and returns all blocks.</summary>
    public void Clear()
    {
        var slots = new SlotIndex();
        _tags = new TagLinks();
        _slots = slots;
        _heap.Clear();
    }

    /// <summary>Starts a lookup that only brings its memory into the processor's cache. Needs no lock.</summary>
    public TableLookAhead LookAhead(uint hash, IPrefetchingPolicy? policy) => new(_slots, _heap, policy, hash);

    private static int Measure(int recordLength, int tagCount) =>
        RecordHeap.Measure(recordLength) + SlotIndex.BytesPerEntry + (tagCount * TagLinks.BytesPerTag);

    private void Attach(int slot, uint record, long expiresAt, ReadOnlySpan<byte> tags)
    {
        _slots[slot].Record = record;
        _slots.SetExpiry(slot, expiresAt);
        foreach (var tag in new PackedTags(tags))
        {
            var head = RecordOf(slot);
            head.FirstTagLink = _tags.Add(slot, Hash(tag), head.FirstTagLink);
        }
    }

    private void Detach(int slot)
    {
        _tags.Remove(RecordOf(slot).FirstTagLink);
        _heap.Free(_slots[slot].Record);
    }

    // A record does not name its slot, which would cost four bytes and a write to every record when slots are renumbered.
    private void OnRecordMoved(uint from, uint to)
    {
        var slot = _slots.FirstIn(Hash(new EntryRecord(_heap.HeadOf(to)).Key));
        while (_slots[slot].Record != from)
        {
            slot = _slots.After(slot);
        }

        _slots[slot].Record = to;
    }
}
