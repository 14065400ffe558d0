using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Finds items by tag. Not thread-safe.</summary>
internal sealed class TagIndex<T>
    where T : class
{
    // The one item with the tag, or a set of several. A tag of its own for each entry is common, and a set costs 200 bytes.
    private readonly Dictionary<string, object> _items = [];

    /// <summary>How many tags are in use.</summary>
    public int Count => _items.Count;

    public void Add(T item, string[] tags)
    {
        foreach (var tag in tags)
        {
            ref var holder = ref CollectionsMarshal.GetValueRefOrAddDefault(_items, tag, out _);
            if (holder is HashSet<T> several)
            {
                several.Add(item);
            }
            else
            {
                holder = holder is T first ? new HashSet<T> { first, item } : item;
            }
        }
    }

    public void Remove(T item, string[] tags)
    {
        foreach (var tag in tags)
        {
            if (_items.TryGetValue(tag, out var holder)
                && (holder is HashSet<T> several ? several.Remove(item) && several.Count == 0 : item.Equals(holder)))
            {
                _items.Remove(tag);
            }
        }
    }

    public T[] Find(string tag) => _items.GetValueOrDefault(tag) switch
    {
        HashSet<T> several => [.. several],
        T one => [one],
        _ => [],
    };
}
