using System.Diagnostics.CodeAnalysis;
using System.Numerics;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Reads the table without a lock.</summary>
/// <remarks>
/// <para>
/// 1. The key's hash picks a bucket, which names the first slot of a chain.
/// 2. The reader reads the slot's <see cref="EntryState"/>, copies the entry and its deadlines, and reads the state again.
///    If it was busy or has changed, a writer was at work, and the reader starts over from the bucket.
/// 3. Only then does it compare keys, so a comparer never sees half a key. If they differ, it follows the copy's link.
/// 4. The slot that a link names may have been freed or reused meanwhile. If it is free, or now in another bucket, the
///    reader starts over. If it was reused in the same bucket it is now first in the chain, so nothing is skipped.
/// 5. An expired entry is a miss. The hit or miss is counted and noted for the policy by the <see cref="AccessRecorder"/>.
/// </para>
/// <para>
/// So a key that is present throughout a read is always found, and a hit returns a value that the key had at some moment
/// during the read. A table that has been replaced no longer changes, so a reader may finish in it. A reader changes no
/// entry and no chain; all that it moves is the expiry of a sliding entry.
/// </para>
/// </remarks>
/// <param name="view">The table.</param>
/// <param name="recorder">Takes the hits and misses.</param>
/// <param name="clock">The time.</param>
/// <param name="onExpired">Is told the key and hash of an entry that could be freed.</param>
internal sealed class TableReader<TKey, TValue>(
    TableView<TKey, TValue> view, AccessRecorder recorder, CacheClock clock, Action<TKey, uint> onExpired)
    where TKey : notnull
{
    // Renewing less often keeps readers of a hot sliding entry from fighting over its cache line.
    private const long SmallestRenewal = TimeSpan.TicksPerMillisecond / 10;
    private const int StepsPerSlidingWindow = 32;

    // Any of these flags, or the lack of Live, needs the full lookup.
    private const uint Telling = EntryState.Flags & ~EntryState.Expires;

    private readonly KeyHasher<TKey> _hasher = view.Hasher;

    /// <summary>Serves the commonest hit, on the first entry of a chain, with few enough values to stay in registers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryGet(TKey key, [MaybeNullWhen(false)] out TValue value)
    {
        // Finding the buffer takes a call, across which nothing should have to be saved.
        var buffer = recorder.CurrentBuffer;
        var hash = _hasher.Hash(key);
        var table = view.Table;
        var slot = BucketLock.ReadHead(ref table.BucketOf(hash)) - 1;
        var entries = table.Entries;
        if ((uint)slot >= (uint)entries.Length)
        {
            recorder.RecordMiss(buffer, hash);
            value = default;
            return false;
        }

        ref var entry = ref entries[slot];
        var state = Volatile.Read(ref entry.State);
        if (entry.Hash == hash && (state & Telling) == EntryState.Live)
        {
            var storedKey = entry.Key;
            var storedValue = entry.Value;
            var stamp = entry.Stamp;
            var expiresAt = (state & EntryState.Expires) == 0 ? long.MaxValue : table.Schedule.ExpiryOf(slot);
            Volatile.ReadBarrier();
            if (Volatile.Read(ref entry.State) == state && _hasher.AreEqual(storedKey, key) && IsAhead(expiresAt))
            {
                value = storedValue;
                recorder.RecordHit(buffer, slot, stamp, hash);
                return true;
            }
        }

        var found = Search(buffer, key, hash);
        value = found.Value;
        return found.IsHit;
    }

    /// <summary>The full lookup, for any entry.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public bool TryGet(TKey key, uint hash, [MaybeNullWhen(false)] out TValue value, out Reading reading)
    {
        if (view.TryFind(key, hash, out var table, out var entry, out var deadlines))
        {
            var now = deadlines.Sliding == 0 ? 0 : clock.Now;
            if (deadlines.Sliding == 0 ? IsAhead(deadlines.ExpiresAt) : deadlines.ExpiresAt > now)
            {
                var isMinorRenewal = deadlines.Sliding != 0 && Renew(ref table.Schedule.ExpiryOf(entry.Slot), ref deadlines, now);
                reading = new Reading(deadlines, !IsAhead(deadlines.RefreshAt), isMinorRenewal);
                recorder.RecordHit(recorder.CurrentBuffer, entry.Slot, entry.Stamp, hash);
                value = entry.Value;
                return true;
            }

            if (!IsAhead(CacheClock.Add(deadlines.ExpiresAt, table.Schedule.Grace)))
            {
                onExpired(key, hash);
            }
        }

        recorder.RecordMiss(recorder.CurrentBuffer, hash);
        value = default;
        reading = default;
        return false;
    }

    /// <summary>For string keys only.</summary>
    public bool TryGet(ReadOnlySpan<char> key, [MaybeNullWhen(false)] out TValue value)
    {
        var table = view.Table;
        var hash = _hasher.Hash(key);
        for (var entry = EntryCursor<TKey, TValue>.Start(table, hash); entry.MoveNext(table, hash);)
        {
            if (_hasher.AreEqual(key, entry.Key))
            {
                return TryGet(entry.Key, hash, out value, out _);
            }
        }

        recorder.RecordMiss(recorder.CurrentBuffer, hash);
        value = default;
        return false;
    }

    /// <summary>Reads without any effect.</summary>
    /// <param name="key">The key.</param>
    /// <param name="value">The value, if there is one.</param>
    /// <param name="deadlines">Its deadlines.</param>
    /// <param name="allowStale">Whether an expired value counts for as long as it is kept for failing loaders.</param>
    public bool TryPeek(TKey key, [MaybeNullWhen(false)] out TValue value, out Deadlines deadlines, bool allowStale = false)
    {
        var isFound = view.TryFind(key, _hasher.Hash(key), out var table, out var entry, out deadlines)
            && IsAhead(CacheClock.Add(deadlines.ExpiresAt, allowStale ? table.Schedule.Grace : 0));
        value = isFound ? entry.Value : default;
        return isFound;
    }

    /// <summary>The unexpired entries. One that stays throughout is seen exactly once.</summary>
    public IEnumerable<KeyValuePair<TKey, TValue>> ReadAll()
    {
        var table = view.Table;
        for (var slot = 0; slot < table.Entries.Length; slot++)
        {
            // Once the entries have been given other slots, the old table serves only as a list of keys.
            var current = view.Table;
            table = current.SharesSlotsWith(table) ? current : table;
            var entry = default(EntryCursor<TKey, TValue>);
            if (!entry.TryMoveTo(table, slot))
            {
                continue;
            }

            if (table == current && IsAhead(entry.ReadDeadlines(table).ExpiresAt) && entry.IsCurrent(table))
            {
                yield return new(entry.Key!, entry.Value!);
            }
            else if (TryPeek(entry.Key!, out var value, out _))
            {
                yield return new(entry.Key!, value);
            }
        }
    }

    /// <returns>Whether the expiry stayed within one step of a grid that is fine compared with the sliding window.</returns>
    private static bool Renew(ref long expiresAt, ref Deadlines read, long now)
    {
        var before = read.ExpiresAt;
        var renewed = Math.Min(read.Limit, CacheClock.Add(now, read.Sliding));
        var reachesLimit = renewed == read.Limit && renewed > before;
        if (renewed - before < SmallestRenewal && !reachesLimit)
        {
            return true;
        }

        // Comparing with the time that was read leaves the slot alone if it has been rewritten since.
        Interlocked.CompareExchange(ref expiresAt, renewed, before);
        read.ExpiresAt = renewed;
        return !reachesLimit && (before ^ renewed) >> BitOperations.Log2((ulong)read.Sliding / StepsPerSlidingWindow) == 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool IsAhead(long time) => time == long.MaxValue || !clock.HasPassed(time);

    // Returns its result in registers: an out parameter would keep the caller's variable in memory.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private (bool IsHit, TValue? Value) Search(AccessBuffer buffer, TKey key, uint hash)
    {
        var table = view.Table;
        if (!view.TryFind(table, key, hash, out var entry))
        {
            recorder.RecordMiss(buffer, hash);
            return (false, default);
        }

        if ((entry.State & Telling) == EntryState.Live
            && (!entry.Expires || (IsAhead(table.Schedule.ExpiryOf(entry.Slot)) && entry.IsCurrent(table))))
        {
            recorder.RecordHit(buffer, entry.Slot, entry.Stamp, hash);
            return (true, entry.Value);
        }

        return (TryGet(key, hash, out var value, out _), value);
    }
}
