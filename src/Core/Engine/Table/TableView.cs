using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The table that is in use, and lookups in it that take no lock and have no effect.</summary>
internal sealed class TableView<TKey, TValue>(KeyHasher<TKey> hasher, EntryTable<TKey, TValue> table)
    where TKey : notnull
{
    private readonly KeyHasher<TKey> _hasher = hasher;
    private volatile EntryTable<TKey, TValue> _table = table;

    public ref readonly KeyHasher<TKey> Hasher => ref _hasher;

    /// <summary>Replaced, under the table's lock, to grow, shrink or clear it.</summary>
    public EntryTable<TKey, TValue> Table { get => _table; set => _table = value; }

    /// <summary>Copies the entry of a key, expired or not.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryFind(EntryTable<TKey, TValue> table, TKey key, uint hash, out EntryCursor<TKey, TValue> entry)
    {
        for (entry = EntryCursor<TKey, TValue>.Start(table, hash); entry.MoveNext(table, hash);)
        {
            // In a large cache the key and the value are each a wait for memory, and this lets the two overlap.
            Prefetch.Object(entry.Value);
            if (_hasher.AreEqual(entry.Key, key))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Copies the entry of a key, expired or not, with the deadlines that belong to that very value.</summary>
    public bool TryFind(
        TKey key, uint hash, out EntryTable<TKey, TValue> table, out EntryCursor<TKey, TValue> entry, out Deadlines deadlines)
    {
        for (table = _table; TryFind(table, key, hash, out entry); table = _table)
        {
            deadlines = entry.ReadDeadlines(table);

            // A grown table goes on writing to the same schedule, so an unchanged entry in the old one proves nothing.
            if (entry.IsCurrent(table) && table == _table)
            {
                return true;
            }
        }

        deadlines = default;
        return false;
    }
}
