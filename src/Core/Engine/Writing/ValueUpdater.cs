using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Replaces a value by a function of it, atomically, and leaves the entry's deadlines as they are.</summary>
/// <remarks>
/// The function and the weigher run under no lock, on a copy of the entry. The result is written only if the entry's
/// <see cref="EntryState"/> is still that of the copy; otherwise all of it is done again.
/// </remarks>
internal sealed class ValueUpdater<TKey, TValue>(
    TableView<TKey, TValue> view,
    WriteFactory<TKey, TValue> writes,
    InPlaceWriter<TKey, TValue> inPlace,
    TableWriter<TKey, TValue> writer,
    AccessBuffers buffers,
    CacheClock clock)
    where TKey : notnull
{
    /// <summary>A key without a value is updated from the type's default, and only then does the expiration apply.</summary>
    public TValue Update<TState>(TKey key, TState state, Func<TValue?, TState, TValue> update, in Expiration expiration)
    {
        var hash = view.Hasher.Hash(key);
        while (true)
        {
            var exists = view.TryFind(key, hash, out var table, out var seen, out var deadlines)
                && (deadlines.IsNever || !clock.HasPassed(deadlines.ExpiresAt));
            var value = update(exists ? seen.Value : default, state);
            if (!exists)
            {
                if (!writer.GetOrAdd(writes.Create(key, value, expiration), out _, out _))
                {
                    return value;
                }

                continue;
            }

            var weight = writes.WeightOf(key, value);

            // A refresh that is under way must be overtaken, which takes the table's lock.
            var fitsInPlace = weight == table.WeightOf(seen.Slot) && deadlines.RefreshAt == long.MaxValue;

            // A frozen entry belongs to whoever holds that lock, so waiting for the lock beats spinning.
            var isWritten = fitsInPlace && (seen.State & EntryState.Frozen) == 0
                ? inPlace.TryReplaceValue(table, seen, value, hash, buffers.Current)
                : writer.TryReplace(table, seen, new(key, value, hash, weight, deadlines, clock.Now));
            if (isWritten)
            {
                return value;
            }
        }
    }
}
