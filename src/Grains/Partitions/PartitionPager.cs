using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Pages through a partition's entries in the order of their hashes. Callers hold the partition's lock.</summary>
internal sealed class PartitionPager(PartitionMemory memory)
{
    private const int PageBytes = 4 << 20;

    // A hash means something only under this table's seed. A cursor from before a move has another stamp, and starts again.
    private readonly long _stamp = Random.Shared.Next(1, int.MaxValue);

    public CachePage<CacheItem> Read(in CacheOperation operation)
    {
        var position = operation.Number / SlotIndex.EndOfHashes == _stamp ? operation.Number % SlotIndex.EndOfHashes : 0;
        List<CacheItem> items = [];
        List<int> slots = [];
        var bytes = 0L;
        while (position < SlotIndex.EndOfHashes)
        {
            // A cursor cannot point between entries with one hash, so they share a page, even one that was asked to hold a single entry.
            var next = memory.FindFrom(position, slots);
            if (slots.Count > 0 && items.Count > 0 && (items.Count + slots.Count > operation.Limit || bytes >= PageBytes))
            {
                break;
            }

            foreach (var found in slots.Select(memory.At).Where(found => found.IsFresh))
            {
                var key = memory.KeyOf(found);
                var value = operation.Kind == OperationKind.ReadEntries ? memory.CopyValue(found) : [];
                items.Add(new CacheItem { Key = key, Value = value, Version = found.Version, TimeToLive = found.TimeToLive });
                bytes += (3 * key.Length) + value.Length;
            }

            position = next;
        }

        return new CachePage<CacheItem>
        {
            Items = items,
            NextCursor = position < SlotIndex.EndOfHashes ? (_stamp * SlotIndex.EndOfHashes) + position : null,
        };
    }
}
