using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Switching;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Puts entries into the table and takes them out, with the policy in step. Needs the table's lock.</summary>
/// <remarks>
/// Room is made before an entry goes in: the capacity is never exceeded, and an entry that fits is always stored. The
/// caller brings the <see cref="PolicyFeed{TKey, TValue}"/> up to date first, and reads the time once for all that it does.
/// </remarks>
internal sealed class TableEditor<TKey, TValue>(
    TableView<TKey, TValue> view, PolicyFeed<TKey, TValue> feed, TableSizer<TKey, TValue> sizer, bool reportsRemovals)
    where TKey : notnull
{
    private readonly Evictor _evictor = feed.Evictor;
    private Removals<TKey, TValue> _removals;
    private long _evictions;
    private long _expirations;

    public IWriteObserver<TKey>? Observer { get; set; }

    public long Evictions => Volatile.Read(ref _evictions);

    public long Expirations => Volatile.Read(ref _expirations);

    public bool HasRemovals => reportsRemovals && !_removals.IsEmpty;

    private EntryTable<TKey, TValue> Table => view.Table;

    private IEvictionPolicy Policy => _evictor.Host.Policy;

    public Removals<TKey, TValue> TakeRemovals()
    {
        var removals = _removals;
        _removals = default;
        return removals;
    }

    /// <summary>Stores a write.</summary>
    /// <param name="write">The write.</param>
    /// <param name="slot">The slot of its key, or -1.</param>
    /// <param name="now">The time.</param>
    public SetResult Set(in Write<TKey, TValue> write, int slot, long now)
    {
        feed.Lender.RecallIfLent(slot);
        feed.BeginChange();
        if (slot >= 0 && Table.HasExpired(slot, now))
        {
            Discard(slot, RemovalCause.Expired);
            slot = -1;
        }

        var evicted = 0;
        var fits = write.Weight <= feed.Capacity && write.Deadlines.ExpiresAt > now;
        if (fits)
        {
            evicted = slot >= 0 ? Overwrite(write, slot, now) : Insert(write, now);
            _evictor.Host.Step(Table.Count);
        }
        else if (slot >= 0)
        {
            Discard(slot, RemovalCause.Replaced);
        }
        else
        {
            _evictor.OnKeyGone(write.Hash);
        }

        feed.EndChange();
        return new SetResult(fits, evicted);
    }

    /// <summary>Removes the key with this hash and slot, which is -1 if it has none.</summary>
    /// <returns>Whether it had an unexpired value.</returns>
    public bool Remove(uint hash, int slot, long now, [MaybeNullWhen(false)] out TValue value)
    {
        feed.Lender.RecallIfLent(slot);
        feed.BeginChange();
        var isFresh = slot >= 0 && !Table.HasExpired(slot, now);
        value = isFresh ? Discard(slot, RemovalCause.Removed) : default;
        if (slot < 0)
        {
            _evictor.OnKeyGone(hash);
        }
        else if (!isFresh)
        {
            Discard(slot, RemovalCause.Expired);
        }

        feed.EndChange();
        return isFresh;
    }

    /// <summary>Frees an entry if it has expired and is no longer kept for failing loaders.</summary>
    public void FreeIfExpired(int slot, long now)
    {
        if (slot >= 0 && Table.HasExpired(slot, now - Table.Schedule.Grace))
        {
            feed.Lender.RecallIfLent(slot);
            feed.BeginChange();
            var key = Table.Entries[slot].Key;
            Discard(slot, RemovalCause.Expired);
            feed.EndChange();
            Observer?.OnLeft(key);
        }
    }

    /// <summary>Frees expired entries, in at most so many steps.</summary>
    /// <returns>Whether there may be more.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool FreeExpired(int steps, long now)
    {
        var schedule = Table.Schedule;
        for (; steps > 0 && schedule.MayHaveExpired(now); steps--)
        {
            FreeIfExpired(schedule.FindExpired(now), now);
        }

        return steps == 0;
    }

    /// <summary>Finds the unexpired entry that the policy would evict, and evicts it if asked to.</summary>
    public bool TryTakeVictim(bool evict, long now, out KeyValuePair<TKey, TValue> victim)
    {
        feed.Lender.RecallAll();
        feed.BeginChange();
        var entry = default(EntryCursor<TKey, TValue>);
        var isFound = false;
        while (!isFound && Table.Count > 0)
        {
            var slot = feed.SelectVictim();
            entry.TryMoveTo(Table, slot);
            isFound = !Table.HasExpired(slot, now);
            if (!isFound)
            {
                Discard(slot, RemovalCause.Expired);
                Observer?.OnLeft(entry.Key!);
            }
            else if (evict)
            {
                entry.Value = Evict(slot, now);
            }
        }

        feed.EndChange();
        victim = isFound ? new(entry.Key!, entry.Value!) : default;
        return isFound;
    }

    /// <returns>How many entries were evicted.</returns>
    public int Resize(long capacity, long now)
    {
        feed.Lender.RecallAll();
        FreeExpired(int.MaxValue, now);
        feed.BeginChange();
        feed.Resize(capacity);
        var evicted = EvictDownTo(capacity, now);
        var isSmaller = capacity < feed.Capacity;
        feed.Capacity = capacity;
        if (isSmaller)
        {
            sizer.ShrinkIfSparse();
        }

        feed.EndChange();
        return evicted;
    }

    /// <summary>Swaps in an empty table, in constant time. The caller then resets the policy, and ends the change.</summary>
    public void BeginEmptying(RemovalCause cause)
    {
        var retired = sizer.ReplaceByEmpty();
        feed.BeginChange();
        feed.Lender.WriteOff();
        _evictions += cause == RemovalCause.Evicted ? retired.Count : 0;
        if (reportsRemovals)
        {
            _removals.AddAll(retired, cause);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private int Insert(in Write<TKey, TValue> write, long now)
    {
        _evictor.BeforeInsert(write.Hash, write.Weight);
        var evicted = EvictDownTo(feed.Capacity - write.Weight, now);
        var table = Table.IsFull ? sizer.Grow() : Table;
        var slot = table.Add(write, feed.AccessClock.StampInsertion(table.Count));
        _evictor.OnInsert(new(slot, write.Hash, write.Weight), write.Deadlines.Limit, table.Weight, table.Count, write.Cost);
        return evicted;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private int Overwrite(in Write<TKey, TValue> write, int slot, long now)
    {
        var table = Table;
        var growth = write.Weight - table.WeightOf(slot);
        ref var entry = ref table.Entries[slot];
        entry.Stamp = feed.AccessClock.StampHit(entry.Stamp);
        _evictor.OnOverwrite(slot, write.Hash, write.Weight, write.Deadlines.Limit, write.Cost);
        if (growth != 0)
        {
            Policy.Reweigh(slot, write.Weight);
        }

        // If the policy picks the growing entry itself, it goes back in afterwards as a newcomer.
        var evicted = 0;
        var isWithheld = false;
        while (table.Weight + growth > feed.Capacity)
        {
            var victim = feed.SelectVictim();
            if (victim != slot)
            {
                Evict(victim, now);
                evicted++;
                continue;
            }

            if (isWithheld)
            {
                feed.ThrowBadVictim(victim);
            }

            Policy.Remove(slot);
            Policy.Prepare(write.Hash, write.Weight);
            isWithheld = true;
        }

        if (isWithheld)
        {
            Policy.Add(new PolicyEntry(slot, write.Hash, write.Weight));
        }

        _removals.Reserve();
        var old = table.Replace(slot, write);
        if (reportsRemovals && !RemovalListener<TKey, TValue>.AreOneObject(old, write.Value))
        {
            _removals.Add(entry.Key, old, write.Hash, RemovalCause.Replaced);
        }

        return evicted;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int EvictDownTo(long weight, long now)
    {
        var evicted = 0;
        for (var table = Table; table.Weight > weight || table.Count == TableSizer<TKey, TValue>.MaxCount; evicted++)
        {
            Evict(feed.SelectVictim(), now);
        }

        return evicted;
    }

    private TValue Evict(int slot, long now)
    {
        // The waits for the table's memory and for the policy's then overlap.
        Table.PrefetchRemoval(slot);
        Policy.Evict(slot);
        var cause = Table.HasExpired(slot, now) ? RemovalCause.Expired : RemovalCause.Evicted;
        var removed = Unlink(slot, cause);
        Observer?.OnLeft(removed.Key);
        return removed.Value;
    }

    /// <summary>Removes an entry that the policy did not choose. The table goes first, so that a failing policy cannot keep it.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private TValue Discard(int slot, RemovalCause cause)
    {
        var hash = Table.Entries[slot].Hash;
        var removed = Unlink(slot, cause);
        Policy.Remove(slot);
        _evictor.OnKeyGone(hash);
        return removed.Value;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private KeyValuePair<TKey, TValue> Unlink(int slot, RemovalCause cause)
    {
        _removals.Reserve();
        var table = Table;
        var hash = table.Entries[slot].Hash;
        var removed = table.Remove(slot);
        if (reportsRemovals)
        {
            _removals.Add(removed.Key, removed.Value, hash, cause);
        }

        _evictions += cause == RemovalCause.Evicted ? 1 : 0;
        _expirations += cause == RemovalCause.Expired ? 1 : 0;
        return removed;
    }
}
