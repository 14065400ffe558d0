using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Pages through a partition's entries. Callers hold the partition's lock.</summary>
internal sealed class PartitionPager(PartitionMemory memory)
{
    private const int PageBytes = 4 << 20;

    // A position means something only in this table. A cursor from before a move has another stamp, and starts again.
    private readonly long _stamp = Random.Shared.Next(1, int.MaxValue);

    public CachePage<CacheItem> Read(in CacheOperation operation)
    {
        var position = operation.Number >> 32 == _stamp ? (int)(operation.Number & int.MaxValue) : 0;
        var (items, one, bytes) = (new List<CacheItem>(), new List<KeyValuePair<string, CacheEntry>>(1), 0L);
        while (position >= 0 && items.Count < operation.Limit && bytes < PageBytes)
        {
            one.Clear();
            position = memory.Engine.ReadPage(position, 1, one);
            if (one is [var (key, _)] && memory.Peek(key) is { IsFresh: true } found)
            {
                var value = operation.Kind == OperationKind.ReadEntries ? found.Entry!.Value : [];
                items.Add(new CacheItem { Key = key, Value = value, Version = found.Entry!.Version, TimeToLive = found.TimeToLive });
                bytes += (3 * key.Length) + value.Length;
            }
        }

        return new CachePage<CacheItem> { Items = items, NextCursor = position < 0 ? null : (_stamp << 32) + position };
    }
}
