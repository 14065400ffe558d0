using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The tags of the entries in memory. Not thread-safe.</summary>
internal sealed class TagIndex
{
    private readonly Dictionary<string, string[]> _tagsByKey = [];
    private readonly Dictionary<string, HashSet<string>> _keysByTag = [];

    public int Count => _tagsByKey.Count + _keysByTag.Count;

    public string[] KeysWith(string tag) => _keysByTag.TryGetValue(tag, out var keys) ? [.. keys] : [];

    public void Set(string key, string[] tags)
    {
        Remove(key);
        foreach (var tag in tags)
        {
            _tagsByKey[key] = tags;
            (CollectionsMarshal.GetValueRefOrAddDefault(_keysByTag, tag, out _) ??= []).Add(key);
        }
    }

    public void Remove(string key)
    {
        foreach (var tag in _tagsByKey.Remove(key, out var tags) ? tags : [])
        {
            if (_keysByTag.TryGetValue(tag, out var keys) && keys.Remove(key) && keys.Count == 0)
            {
                _keysByTag.Remove(tag);
            }
        }
    }
}
