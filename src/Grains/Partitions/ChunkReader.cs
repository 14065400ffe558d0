using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Fills the pages of one chunk with a partition's entries as they are now. Callers hold the partition's lock.</summary>
/// <param name="memory">The entries.</param>
/// <param name="space">Where to write them.</param>
/// <param name="isForCopy">Whether the receiver will hear of a sliding entry's renewals only in steps, and so is granted one ahead.</param>
internal ref struct ChunkReader(PartitionMemory memory, PageSpace space, bool isForCopy = false)
{
    public const int ChunkBytes = 1 << 20;

    // About what an entry takes in memory besides its packed bytes, so that a chunk of small ones is no longer to apply.
    private const int BytesPerEntry = 160;

    private EntryPage[] _pages = [];
    private int _length;

    public long Bytes { get; private set; }

    public readonly bool IsFull => Bytes >= ChunkBytes;

    /// <summary>Adds entries in the order of their hashes.</summary>
    /// <param name="cursor">Where to start.</param>
    /// <param name="unsent">Loses the keys that are added.</param>
    /// <returns>The cursor to go on from, or <see cref="SlotIndex.EndOfHashes"/>.</returns>
    public long AddFrom(long cursor, HashSet<string>? unsent = null)
    {
        for (List<int>? slots = null; !IsFull && cursor != SlotIndex.EndOfHashes;)
        {
            cursor = memory.FindFrom(cursor, slots ??= []);
            foreach (var found in slots.Select(memory.At).Where(found => found.Exists))
            {
                Add(memory.KeyBytesOf(found), found);
                if (unsent is { Count: > 0 })
                {
                    unsent.Remove(memory.KeyOf(found));
                }
            }
        }

        return cursor;
    }

    /// <summary>Adds a key's entry, or its removal.</summary>
    public void Add(scoped ReadOnlySpan<byte> key)
    {
        if (memory.Peek(key) is { Exists: true } found)
        {
            Add(key, found);
        }
        else
        {
            Advance(PackedEntry.WriteRemoval(Reserve(PackedEntry.MeasureAtMost(key.Length, 0, 0)), key));
        }
    }

    /// <summary>Ends the chunk.</summary>
    public EntryPage[] ToPages()
    {
        EndPage();
        return _pages;
    }

    private void Add(scoped ReadOnlySpan<byte> key, scoped in Resident found)
    {
        var tags = memory.TagBytesOf(found);
        var value = memory.ValueOf(found);
        var life = isForCopy && found.Terms.Sliding != 0 ? PartitionMemory.OneStepLater(found) : found;
        var target = Reserve(PackedEntry.MeasureAtMost(key.Length, tags.Length, value.Length));
        Advance(PackedEntry.Write(target, key, life, memory.CostOf(found), tags, value));
    }

    private Span<byte> Reserve(int bytes)
    {
        if (_length + bytes > space.Room.Length)
        {
            EndPage();
            space.Renew(bytes);
        }

        return space.Room[_length..];
    }

    private void Advance(int bytes)
    {
        _length += bytes;
        Bytes += BytesPerEntry + bytes;
    }

    private void EndPage()
    {
        if (_length > 0)
        {
            _pages = [.. _pages, space.Cut(_length)];
            _length = 0;
        }
    }
}
