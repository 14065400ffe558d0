using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Finds entries by tag. It holds entries, not keys, so a late notice of an old entry's expiry cannot unlist its successor.</summary>
internal sealed class TagIndex
{
    // The one entry with the tag, or a set of several. A tag of its own for each entry is common, and a set costs 200 bytes.
    private readonly Dictionary<string, object> _entries = [];

    public int Count => _entries.Count;

    public void Add(CacheEntry entry)
    {
        foreach (var tag in entry.Tags)
        {
            ref var holder = ref CollectionsMarshal.GetValueRefOrAddDefault(_entries, tag, out _);
            if (holder is HashSet<CacheEntry> several)
            {
                several.Add(entry);
            }
            else
            {
                holder = holder is CacheEntry first ? new HashSet<CacheEntry> { first, entry } : entry;
            }
        }
    }

    public void Remove(CacheEntry entry)
    {
        foreach (var tag in entry.Tags)
        {
            if (_entries.TryGetValue(tag, out var holder) && (holder == entry || (holder is HashSet<CacheEntry> several && several.Remove(entry) && several.Count == 0)))
            {
                _entries.Remove(tag);
            }
        }
    }

    public DetailedEntry[] Find(string tag) => _entries.GetValueOrDefault(tag) switch
    {
        DetailedEntry one => [one],
        HashSet<CacheEntry> several => [.. several.Cast<DetailedEntry>()],
        _ => [],
    };
}
