using System.Diagnostics.CodeAnalysis;
using System.Numerics;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Policies.HitDensity;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The half of the store that needs no lock: lookups, and overwrites that change neither weight nor expiry.</summary>
/// <remarks>
/// A hit copies the entry, counts itself in the thread's own buffer and leaves a note there for the policy. Whoever
/// holds the lock of the <see cref="TableWriter{TKey, TValue}"/> replays the notes, in order, before it writes; on
/// one thread the policy therefore acts exactly as if it had been called at once. The fields here rarely change.
/// </remarks>
internal sealed class TableReader<TKey, TValue>
    where TKey : notnull
{
    // Even hits that leave no note must let the writer end a round now and then.
    private const int HitsBetweenCheckIns = 4096;

    // Renewing less often keeps readers of a hot sliding entry from fighting over its cache line.
    private const long SmallestRenewal = TimeSpan.TicksPerMillisecond / 10;
    private const int StepsPerSlidingWindow = 32;

    private readonly KeyHasher<TKey> _hasher;
    private volatile EntryTable<TKey, TValue> _table;

    public TableReader(AdaptiveCacheOptions<TKey, TValue> options, int? partitionCount)
    {
        var random = options.Adaptation.CreateRandom();
        _hasher = new KeyHasher<TKey>(options.Comparer, options.Adaptation.Seed is null ? Random.Shared.NextInt64() : random.NextInt64());
        _table = new EntryTable<TKey, TValue>(slotCount: 0, options.Weigher is not null);
        Clock = new CacheClock(options.TimeProvider);
        Buffers = new ReadBuffers(hasOneCaller: partitionCount is not null);
        Writer = new TableWriter<TKey, TValue>(this, options, partitionCount, random);
    }

    public ref readonly KeyHasher<TKey> Hasher => ref _hasher;

    public EntryTable<TKey, TValue> Table { get => _table; set => _table = value; }

    public CacheClock Clock { get; }

    public ReadBuffers Buffers { get; }

    public TableWriter<TKey, TValue> Writer { get; }

    /// <summary>The writer's copy of <see cref="AccessClock.RoundStart"/>.</summary>
    public uint RoundStart { get; set; }

    /// <summary>The writer's copy of <see cref="Switching.Evictor.SampleLimit"/>.</summary>
    public long SampleLimit { get; set; }

    /// <summary>Set by the writer. Most misses are followed by a set, which needs the key's history.</summary>
    public HistoryPrefetcher History { get; set; }

    /// <summary>Serves the commonest hit, on the first entry of a chain, with few enough values to stay in the caller's registers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryGet(TKey key, [MaybeNullWhen(false)] out TValue value)
    {
        // Finding the buffer takes a call, across which nothing should have to be saved.
        var buffer = Buffers.Current;
        var (hash, table) = (_hasher.Hash(key), _table);
        var (slot, entries) = (Volatile.Read(ref table.BucketOf(hash)) - 1, table.Entries);
        if ((uint)slot >= (uint)entries.Length)
        {
            RecordMiss(buffer, hash);
            value = default;
            return false;
        }

        ref var entry = ref entries[slot];
        var state = Volatile.Read(ref entry.State);
        if (entry.Hash == hash && (state & (EntryState.Busy | EntryState.Live | EntryState.Expires)) == EntryState.Live)
        {
            var (storedKey, storedValue, stamp) = (entry.Key, entry.Value, entry.Stamp);
            Volatile.ReadBarrier();
            if (Volatile.Read(ref entry.State) == state && _hasher.AreEqual(storedKey, key))
            {
                value = storedValue;
                RecordHit(buffer, slot, stamp, hash);
                return true;
            }
        }

        (var isHit, value) = Search(buffer, key, hash);
        return isHit;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public bool TryGet(TKey key, uint hash, [MaybeNullWhen(false)] out TValue value, out Reading reading)
    {
        var isPresent = TryFind(key, hash, out var table, out var entry, out var deadlines);
        var now = isPresent && entry.Expires ? Clock.Now : 0;
        if (!isPresent || deadlines.ExpiresAt <= now)
        {
            if (isPresent && table.Wheel!.IsPastGrace(deadlines, now))
            {
                Writer.RemoveIfExpired(key, hash);
            }

            RecordMiss(Buffers.Current, hash);
            (value, reading) = (default, default);
            return false;
        }

        var isMinorRenewal = deadlines.Sliding != 0 && Renew(ref table.Wheel!.DeadlinesOf(entry.Slot).ExpiresAt, ref deadlines, now);
        reading = new Reading(deadlines, now, isMinorRenewal);
        RecordHit(Buffers.Current, entry.Slot, entry.Stamp, hash);
        value = entry.Value;
        return true;
    }

    /// <summary>For string keys only.</summary>
    public bool TryGet(ReadOnlySpan<char> key, [MaybeNullWhen(false)] out TValue value)
    {
        var (table, hash) = (_table, _hasher.Hash(key));
        for (var entry = EntryCursor<TKey, TValue>.Start(table, hash); entry.MoveNext(table, hash);)
        {
            if (_hasher.AreEqual(key, entry.Key))
            {
                return TryGet(entry.Key, hash, out value, out _);
            }
        }

        RecordMiss(Buffers.Current, hash);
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
        var isFound = TryFind(key, _hasher.Hash(key), out var table, out var entry, out deadlines)
            && (!entry.Expires || (allowStale ? !table.Wheel!.IsPastGrace(deadlines, Clock.Now) : deadlines.ExpiresAt > Clock.Now));
        value = isFound ? entry.Value : default;
        return isFound;
    }

    /// <summary>Finds the first unexpired entry at or after a slot.</summary>
    /// <returns>The slot after it, or -1 if there is none.</returns>
    public int ReadNext(int slot, out KeyValuePair<TKey, TValue> pair)
    {
        var table = _table;
        for (var entry = default(EntryCursor<TKey, TValue>); slot < table.Entries.Length; slot++)
        {
            if (entry.TryMoveTo(table, slot) && (!entry.Expires || table.Wheel!.DeadlinesOf(slot).ExpiresAt > Clock.Now))
            {
                pair = new(entry.Key!, entry.Value!);
                return slot + 1;
            }
        }

        pair = default;
        return -1;
    }

    /// <summary>Replaces the value of an entry that has this weight and no expiry. No load can be pending for such an entry.</summary>
    public bool TryOverwrite(TKey key, uint hash, TValue value, int weight, [MaybeNullWhen(false)] out TValue old)
    {
        var table = _table;
        if (!TryFind(table, key, hash, out var found)
            || (found.State & (EntryState.Expires | EntryState.Frozen)) != 0
            || table.WeightOf(found.Slot) != weight
            || !EntryState.TryAcquire(ref table.Entries[found.Slot].State, found.State))
        {
            old = default;
            return false;
        }

        ref var entry = ref table.Entries[found.Slot];
        entry.Value = value;
        EntryState.Release(ref entry.State, EntryState.Live);
        if (!AccessClock.IsRepeat(found.Stamp, RoundStart))
        {
            Record(Buffers.Current, Access.Overwrite(found.Slot, hash));
        }

        old = found.Value;
        return true;
    }

    // Returns its result in registers: an out parameter would keep the caller's variable in memory.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private (bool IsHit, TValue? Value) Search(ReadBuffer buffer, TKey key, uint hash)
    {
        // Where entries can expire, the full lookup is likely to be needed anyway.
        if (_table is { Wheel: null } table)
        {
            if (!TryFind(table, key, hash, out var entry))
            {
                RecordMiss(buffer, hash);
                return default;
            }

            if (!entry.Expires)
            {
                RecordHit(buffer, entry.Slot, entry.Stamp, hash);
                return (true, entry.Value);
            }
        }

        return (TryGet(key, hash, out var value, out _), value);
    }

    /// <returns>Whether the expiry stayed within one step of a grid that is fine compared with the sliding window.</returns>
    private static bool Renew(ref long expiresAt, ref Deadlines read, long now)
    {
        var (before, renewed) = (read.ExpiresAt, Math.Min(read.Limit, CacheClock.Add(now, read.Sliding)));
        var reachesLimit = renewed == read.Limit && renewed > before;
        if (renewed - before < SmallestRenewal && !reachesLimit)
        {
            return true;
        }

        // Comparing with the time that was read leaves the slot alone if it has been rewritten since.
        Interlocked.CompareExchange(ref expiresAt, read.ExpiresAt = renewed, before);
        return !reachesLimit && (before ^ renewed) >> BitOperations.Log2((ulong)read.Sliding / StepsPerSlidingWindow) == 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryFind(EntryTable<TKey, TValue> table, TKey key, uint hash, out EntryCursor<TKey, TValue> entry)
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

    private bool TryFind(TKey key, uint hash, out EntryTable<TKey, TValue> table, out EntryCursor<TKey, TValue> entry, out Deadlines deadlines)
    {
        while (TryFind(table = _table, key, hash, out entry))
        {
            deadlines = entry.Expires ? table.Wheel!.DeadlinesOf(entry.Slot) : Deadlines.Never;

            // The wheel lives on when the table is replaced, so a frozen entry proves nothing about its deadlines.
            if (entry.IsCurrent(table) && table == _table)
            {
                return true;
            }
        }

        deadlines = default;
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void RecordHit(ReadBuffer buffer, int slot, uint stamp, uint hash)
    {
        if ((++buffer.Hits & (HitsBetweenCheckIns - 1)) == 0 || !AccessClock.IsRepeat(stamp, RoundStart))
        {
            NoteHit(buffer, slot, stamp, hash);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void NoteHit(ReadBuffer buffer, int slot, uint stamp, uint hash)
    {
        if (!AccessClock.IsRepeat(stamp, RoundStart))
        {
            Record(buffer, Access.Hit(slot, hash));
        }

        if ((buffer.Hits & (HitsBetweenCheckIns - 1)) == 0)
        {
            Writer.CheckIn(buffer);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void RecordMiss(ReadBuffer buffer, uint hash)
    {
        History.Prefetch(hash);
        buffer.Misses++;
        if (hash <= SampleLimit)
        {
            Record(buffer, Access.Miss(hash));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Record(ReadBuffer buffer, Access access)
    {
        History.Prefetch(access.Hash);
        buffer.Add(access);
        if (buffer.ShouldDrain)
        {
            Writer.TryDrain(buffer);
        }
    }
}
