namespace Orleans.AdaptiveCache.Engine;

/// <summary>A lookup in single steps, which only brings its memory into the processor's cache. It takes no lock and may be wrong.</summary>
/// <remarks>
/// Each step of a lookup waits for memory that the step before has named. Taking the same step for many keys in one
/// tight loop lets those waits overlap (Chen et al., "Improving Hash Join Performance through Prefetching", ICDE 2004).
/// </remarks>
internal struct LookAhead<TKey, TValue>(EntryTable<TKey, TValue> table, uint hash)
    where TKey : notnull
{
    private int _next;

    /// <summary>Probably the stored key, once enough entries have been read.</summary>
    public TKey? Key { get; private set; }

    /// <summary>Probably its value.</summary>
    public TValue? Value { get; private set; }

    public void ReadBucket() => _next = table is null ? 0 : table.BucketOf(hash);

    public void ReadEntry()
    {
        if (_next > 0 && _next <= table.Entries.Length)
        {
            ref var entry = ref table.Entries[_next - 1];
            Key = entry.Key;
            Value = entry.Value;
            _next = entry.Hash == hash ? 0 : entry.Next;
        }
    }
}
