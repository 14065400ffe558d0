using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Loading;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Selection;
using Orleans.AdaptiveCache.Switching;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The half of the store that changes its structure, under one lock. This file inserts and removes entries.</summary>
/// <remarks>
/// One policy over all entries is what keeps the hit rate, so insertions take turns. Room is made before an entry goes
/// in: the capacity is never exceeded, and an entry that fits is always stored.
/// </remarks>
internal sealed partial class TableWriter<TKey, TValue> : IResidents, IMeasuredCache, IDisposable
    where TKey : notnull
{
    private const int MaxCount = 1 << 29;

    private readonly TableReader<TKey, TValue> _reader;
    private readonly Evictor _evictor;
    private readonly bool _isWeighted;
    private readonly Lock _gate = new();
    private AccessClock _accessClock;
    private long _capacity;
    private long _evictions;

    public TableWriter(TableReader<TKey, TValue> reader, AdaptiveCacheOptions<TKey, TValue> options, int? partitionCount, Random random)
    {
        var adaptation = options.Adaptation;
        _reader = reader;
        _capacity = options.Capacity;
        _isWeighted = options.Weigher is not null;
        _grace = options.StaleOnFailure?.Ticks ?? 0;
        _evictor = new Evictor(
            new PolicyHost(adaptation, _capacity, _isWeighted, this, random),
            adaptation.IsAdaptive ? new ShadowRace(adaptation, partitionCount ?? 1, options.EstimateCapacities || partitionCount is not null, reader.Clock) : null);
        _selector = partitionCount is null ? new PolicySelector(adaptation, _isWeighted, options.TimeProvider) : null;
        _accessClock = new AccessClock(skipsRepeats: adaptation.IsAdaptive);
        Log = new CacheLog(options.Logger, options.NameOrDefault);
        Listener = options.OnRemoved is { } callback ? new RemovalListener<TKey, TValue>(callback, Log) : null;
        Loads = new Dictionary<TKey, PendingLoad<TValue>>(options.Comparer);
        reader.SampleLimit = _evictor.SampleLimit;
    }

    public CacheLog Log { get; }

    public RemovalListener<TKey, TValue>? Listener { get; }

    public Lock Gate => _gate;

    /// <summary>The loads whose results are still wanted, guarded by <see cref="Gate"/>. Any write to a key takes its load out.</summary>
    public Dictionary<TKey, PendingLoad<TValue>> Loads { get; }

    public long Capacity => Volatile.Read(ref _capacity);

    private EntryTable<TKey, TValue> Table => _reader.Table;

    private IEvictionPolicy Policy => _evictor.Host.Policy;

    // Inlined into a caller, the write path would use up the budget that the JIT needs for the read path there.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public SetResult Set(in Write<TKey, TValue> write)
    {
        var removals = new Removals<TKey, TValue>(Listener);
        SetResult result;
        EnterGate();
        try
        {
            result = Store(write, Locate(write.Key, write.Hash, ref removals), ref removals);
        }
        finally
        {
            _gate.Exit();
        }

        Finish(in removals);
        return result;
    }

    /// <summary>Stores the entry unless its key has an unexpired value.</summary>
    /// <returns>Whether the key had one.</returns>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public bool GetOrAdd(in Write<TKey, TValue> write, [MaybeNullWhen(false)] out TValue existing, out bool isStored)
    {
        var removals = new Removals<TKey, TValue>(Listener);
        bool exists;
        EnterGate();
        try
        {
            var slot = Locate(write.Key, write.Hash, ref removals);
            exists = TryReadFresh(slot, out existing);
            isStored = !exists && Store(write, slot, ref removals).Stored;
        }
        finally
        {
            _gate.Exit();
        }

        Finish(in removals);
        return exists;
    }

    /// <summary>Stores the result of a load, unless a write has overtaken it.</summary>
    public void CompleteLoad(in Write<TKey, TValue> write, PendingLoad<TValue> load)
    {
        var removals = new Removals<TKey, TValue>(Listener);
        lock (_gate)
        {
            if (Loads.GetValueOrDefault(write.Key) == load)
            {
                Store(write, Locate(write.Key, write.Hash, ref removals), ref removals);
            }
        }

        Finish(in removals);
    }

    public bool TryRemove(TKey key, [MaybeNullWhen(false)] out TValue value)
    {
        var hash = _reader.Hasher.Hash(key);
        var removals = new Removals<TKey, TValue>(Listener);
        var wasFresh = false;
        value = default;
        lock (_gate)
        {
            var slot = Locate(key, hash, ref removals);
            AbandonLoad(key);
            _evictor.OnKeyGone(hash);
            if (slot >= 0)
            {
                wasFresh = !HasExpired(slot);
                var removed = Discard(slot, wasFresh ? RemovalCause.Removed : RemovalCause.Expired, ref removals);
                value = wasFresh ? removed : default;
            }
        }

        removals.Report();
        return wasFresh;
    }

    public bool TryTakeVictim(bool remove, out KeyValuePair<TKey, TValue> victim)
    {
        var removals = new Removals<TKey, TValue>(Listener);
        var isFound = false;
        victim = default;
        lock (_gate)
        {
            DrainAll();
            while (!isFound && Table.Count > 0)
            {
                var slot = Policy.SelectVictim();
                isFound = TryReadFresh(slot, out var value);
                if (!isFound)
                {
                    Discard(slot, RemovalCause.Expired, ref removals);
                }
                else
                {
                    victim = new(Table.Entries[slot].Key, remove ? Evict(slot, ref removals) : value!);
                }
            }
        }

        removals.Report();
        return isFound;
    }

    /// <returns>How many entries were evicted.</returns>
    public int Resize(long capacity)
    {
        var removals = new Removals<TKey, TValue>(Listener);
        int evicted;
        lock (_gate)
        {
            DrainAll();
            Volatile.Write(ref _capacity, capacity);
            _evictor.Resize(capacity, Table.Count == 0 ? 1 : (double)Table.Weight / Table.Count);
            FreeExpired(int.MaxValue, ref removals);
            evicted = MakeRoom(0, ref removals);
            Publish();
        }

        removals.Report();
        return evicted;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EnterGate()
    {
        if (_gate.EnterPolitely())
        {
            _wasContended = true;
        }
    }

    /// <summary>Brings the policy up to date, as every write must, and finds the slot of a key.</summary>
    private int Locate(TKey key, uint hash, ref Removals<TKey, TValue> removals)
    {
        DrainBeforeWrite(hash);
        FreeExpired(ExpiriesPerWrite, ref removals);
        return Table.Find(key, hash, _reader.Hasher);
    }

    private SetResult Store(in Write<TKey, TValue> write, int slot, ref Removals<TKey, TValue> removals)
    {
        ThrowIfDisposed();
        AbandonLoad(write.Key);
        if (slot >= 0 && HasExpired(slot))
        {
            Discard(slot, RemovalCause.Expired, ref removals);
            slot = -1;
        }

        if (write.Weight > _capacity || (!write.Deadlines.IsNever && !PrepareExpiry(write.Deadlines)))
        {
            _evictor.OnKeyGone(write.Hash);
            if (slot >= 0)
            {
                Discard(slot, RemovalCause.Replaced, ref removals);
            }

            return default;
        }

        var evicted = slot >= 0 ? Overwrite(write, slot, ref removals) : Insert(write, ref removals);
        _evictor.Host.Step(Table.Count);
        Publish();
        return new SetResult(Stored: true, evicted);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private int Insert(in Write<TKey, TValue> write, ref Removals<TKey, TValue> removals)
    {
        _evictor.BeforeInsert(write.Hash, write.Weight);
        var evicted = MakeRoom(write.Weight, ref removals);
        var table = Table.IsFull ? Grow() : Table;
        var slot = table.Add(write.Key, write.Value, write.Hash, write.Weight, write.Deadlines, _accessClock.StampInsertion(table.Count));
        _evictor.OnInsert(new PolicyEntry(slot, write.Hash, write.Weight), write.Deadlines.Limit, table.Weight, table.Count);
        return evicted;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private int Overwrite(in Write<TKey, TValue> write, int slot, ref Removals<TKey, TValue> removals)
    {
        var table = Table;
        var growth = write.Weight - table.WeightOf(slot);
        ref var entry = ref table.Entries[slot];
        entry.Stamp = _accessClock.StampHit(entry.Stamp);
        _evictor.OnOverwrite(slot, write.Hash, write.Weight, write.Deadlines.Limit);
        if (growth != 0)
        {
            Policy.Reweigh(slot, write.Weight);
        }

        // If the policy picks the growing entry itself, it goes back in afterwards as a newcomer.
        var (evicted, isWithheld) = (0, false);
        while (table.Weight + growth > _capacity)
        {
            var victim = Policy.SelectVictim();
            if (victim == slot)
            {
                Policy.Remove(slot);
                Policy.Prepare(write.Hash, write.Weight);
                isWithheld = true;
            }
            else
            {
                Evict(victim, ref removals);
                evicted++;
            }
        }

        if (isWithheld)
        {
            Policy.Add(new PolicyEntry(slot, write.Hash, write.Weight));
        }

        removals.Add(entry.Key, table.Replace(slot, write.Value, write.Weight, write.Deadlines), RemovalCause.Replaced);
        return evicted;
    }

    private int MakeRoom(int weight, ref Removals<TKey, TValue> removals)
    {
        var evicted = 0;
        for (var table = Table; table.Weight + weight > _capacity || table.Count == MaxCount; evicted++)
        {
            Evict(Policy.SelectVictim(), ref removals);
        }

        return evicted;
    }

    private TValue Evict(int slot, ref Removals<TKey, TValue> removals)
    {
        var cause = HasExpired(slot) ? RemovalCause.Expired : RemovalCause.Evicted;
        Policy.Evict(slot);
        return Unlink(slot, cause, ref removals);
    }

    /// <summary>Removes an entry that the policy did not choose.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private TValue Discard(int slot, RemovalCause cause, ref Removals<TKey, TValue> removals)
    {
        Policy.Remove(slot);
        _evictor.OnKeyGone(Table.Entries[slot].Hash);
        return Unlink(slot, cause, ref removals);
    }

    private TValue Unlink(int slot, RemovalCause cause, ref Removals<TKey, TValue> removals)
    {
        var (key, value) = Table.Remove(slot);
        removals.Add(key, value, cause);
        _evictions += cause == RemovalCause.Evicted ? 1 : 0;
        _expirations += cause == RemovalCause.Expired ? 1 : 0;
        return value;
    }

    private bool TryReadFresh(int slot, [MaybeNullWhen(false)] out TValue value)
    {
        var entry = default(EntryCursor<TKey, TValue>);
        var isFresh = slot >= 0 && !HasExpired(slot) && entry.TryMoveTo(Table, slot);
        value = entry.Value;
        return isFresh;
    }

    private void AbandonLoad(TKey key)
    {
        if (Loads.Count != 0)
        {
            Loads.Remove(key);
        }
    }
}
