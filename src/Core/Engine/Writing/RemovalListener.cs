using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Diagnostics;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Calls the user's removal callback, outside the table's lock. Never throws.</summary>
internal sealed class RemovalListener<TKey, TValue>(Action<TKey, TValue, RemovalCause> callback, TableView<TKey, TValue> view, CacheLog log)
    where TKey : notnull
{
    /// <summary>Whether two values are one object, so that replacing one by the other removes nothing.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool AreOneObject(TValue left, TValue right) =>
        !typeof(TValue).IsValueType && left is not null && ReferenceEquals(left, right);

    /// <summary>Reports a value, unless it has been set for its key again. Then its turn comes when it leaves once more.</summary>
    public void Report(TKey key, TValue value, uint hash, RemovalCause cause)
    {
        try
        {
            if (typeof(TValue).IsValueType || !IsCached(key, value, hash))
            {
                callback(key, value, cause);
            }
        }
        catch (Exception exception)
        {
            log.RemovalCallbackFailed(exception);
        }
    }

    /// <summary>Reports a value whose key has not been hashed.</summary>
    public void Report(TKey key, TValue value, RemovalCause cause)
    {
        uint hash;
        try
        {
            hash = view.Hasher.Hash(key);
        }
        catch (Exception)
        {
            // The caller is dealing with a failure already, probably this one. The value must be reported all the same.
            hash = 0;
        }

        Report(key, value, hash, cause);
    }

    /// <summary>Reports the entries of a table that has been replaced by an empty one.</summary>
    public void ReportAll(EntryTable<TKey, TValue> retired, RemovalCause cause)
    {
        for (var slot = 0; slot < retired.Entries.Length; slot++)
        {
            if (retired.IsLive(slot))
            {
                ref readonly var entry = ref retired.Freeze(slot);
                Report(entry.Key, entry.Value, entry.Hash, cause);
            }
        }
    }

    // Values are compared first, so that the user's comparer runs only for an object that is in the table.
    private bool IsCached(TKey key, TValue value, uint hash)
    {
        var table = view.Table;
        for (var entry = EntryCursor<TKey, TValue>.Start(table, hash); entry.MoveNext(table, hash);)
        {
            if (AreOneObject(entry.Value, value) && view.Hasher.AreEqual(entry.Key, key))
            {
                return true;
            }
        }

        return false;
    }
}
