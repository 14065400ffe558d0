namespace Orleans.AdaptiveCache.Stores;

/// <summary>The tags of the entries in memory, whose values do not carry them. Not thread-safe.</summary>
internal sealed class TaggedKeys
{
    private readonly Dictionary<string, string[]> _tagsByKey = [];
    private readonly TagIndex<string> _keysByTag = new();

    public int Count => _tagsByKey.Count + _keysByTag.Count;

    public string[] KeysWith(string tag) => _keysByTag.Find(tag);

    public void Set(string key, string[] tags)
    {
        Remove(key);
        if (tags.Length > 0)
        {
            _tagsByKey[key] = tags;
            _keysByTag.Add(key, tags);
        }
    }

    public void Remove(string key)
    {
        if (_tagsByKey.Remove(key, out var tags))
        {
            _keysByTag.Remove(key, tags);
        }
    }
}
