using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Fills one chunk with a partition's entries as they are now. Callers hold the partition's lock.</summary>
/// <param name="memory">The entries.</param>
/// <param name="isForCopy">Whether the receiver will hear of a sliding entry's renewals only in steps, and so is granted one ahead.</param>
internal sealed class ChunkReader(PartitionMemory memory, bool isForCopy = false)
{
    public const int ChunkBytes = 1 << 20;

    // About what an entry takes in memory and in a message, besides its key, tags and value.
    private const int BytesPerEntry = 160;

    public List<MovingEntry> Entries { get; } = [];

    public long Bytes { get; private set; }

    public bool IsFull => Bytes >= ChunkBytes;

    /// <summary>Adds entries in the order of their hashes.</summary>
    /// <returns>The cursor to go on from, or <see cref="SlotIndex.EndOfHashes"/>.</returns>
    public long AddFrom(long cursor)
    {
        List<int> slots = [];
        while (!IsFull && cursor != SlotIndex.EndOfHashes)
        {
            cursor = memory.FindFrom(cursor, slots);
            foreach (var found in slots.Select(memory.At).Where(found => found.Exists))
            {
                Add(Describe(memory.KeyOf(found), found));
            }
        }

        return cursor;
    }

    /// <summary>Adds a key's entry, or its removal.</summary>
    public void Add(string key) => Add(memory.Peek(key) is { Exists: true } found ? Describe(key, found) : new MovingEntry(key));

    private void Add(in MovingEntry entry)
    {
        Entries.Add(entry);
        Bytes += BytesPerEntry + (3 * (entry.Key.Length + (entry.Tags?.Sum(tag => tag.Length) ?? 0))) + (entry.Value?.Length ?? 0);
    }

    private MovingEntry Describe(string key, in Resident found)
    {
        var life = isForCopy ? PartitionMemory.OneStepLater(found) : found;
        var (remaining, sliding, limit) = life.Lifetime;
        return new MovingEntry(
            key,
            memory.CopyValue(found),
            found.Version,
            memory.TagsOf(found),
            remaining,
            sliding,
            limit,
            new TimeSpan(found.Terms.StaleFor),
            new TimeSpan(found.Terms.RefreshWithin),
            memory.CostOf(found));
    }
}
