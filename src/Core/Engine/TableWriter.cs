using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The operations that change the table.</summary>
/// <remarks>
/// One policy over all entries is what keeps the hit rate, so writes take turns. Each goes the same way:
/// 1. It enters the <see cref="WriteGate{TKey, TValue}"/>.
/// 2. The <see cref="PolicyFeed{TKey, TValue}"/> replays buffered accesses, and a few expired entries are freed.
/// 3. The <see cref="TableEditor{TKey, TValue}"/> changes the table and the policy, and the observer is told.
/// 4. Leaving the gate reports the values that left.
/// 5. The <see cref="PolicySteering{TKey, TValue}"/> ends the epoch if that is due.
/// A set that an <see cref="InPlaceWriter{TKey, TValue}"/> or a <see cref="BorrowingWriter{TKey, TValue}"/> can do skips
/// the first four steps.
/// </remarks>
internal sealed class TableWriter<TKey, TValue>(
    TableView<TKey, TValue> view,
    WriteGate<TKey, TValue> gate,
    PolicyFeed<TKey, TValue> feed,
    TableEditor<TKey, TValue> editor,
    InPlaceWriter<TKey, TValue> inPlace,
    BorrowingWriter<TKey, TValue> borrower,
    ExpirySweeper<TKey, TValue> sweeper,
    PolicySteering<TKey, TValue> steering,
    AccessBuffers buffers,
    RemovalListener<TKey, TValue>? listener) : IDisposable
    where TKey : notnull
{
    private const int ExpiryStepsPerWrite = 16;

    private readonly SlotLender<TKey, TValue> _lender = feed.Lender;
    private IWriteObserver<TKey>? _observer;
    private volatile bool _isDisposed;

    public IWriteObserver<TKey>? Observer
    {
        get => _observer;
        set
        {
            _observer = value;
            editor.Observer = value;
        }
    }

    // Inlined into a caller, the write path would use up the budget that the JIT needs for the read path there.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public SetResult Set(in Write<TKey, TValue> write)
    {
        // A key that this thread has just missed is hardly worth looking for.
        var own = buffers.Current;
        if (!own.EndsWithMiss(write.Hash) && inPlace.TryOverwrite(write, own))
        {
            return new SetResult(Stored: true, Evicted: 0);
        }

        return TryBorrow(write, own) ? new SetResult(Stored: true, Evicted: 1) : SetInTurn(write, own);
    }

    /// <summary>Stores the entry unless its key has an unexpired value.</summary>
    /// <returns>Whether the key had one.</returns>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public bool GetOrAdd(in Write<TKey, TValue> write, [MaybeNullWhen(false)] out TValue existing, out bool isStored)
    {
        var own = buffers.Current;
        if (TryBorrow(write, own))
        {
            existing = default;
            isStored = true;
            return false;
        }

        var entry = default(EntryCursor<TKey, TValue>);
        var followsMiss = own.EndsWithMiss(write.Hash);
        bool exists;
        using (gate.Enter())
        {
            var now = TimeOf(write);
            var slot = Locate(write.Key, write.Hash, own, now);
            exists = slot >= 0 && !view.Table.HasExpired(slot, now) && entry.TryMoveTo(view.Table, slot);
            var result = exists ? new SetResult(Stored: false, Evicted: 0) : Put(write, slot, now);
            isStored = result.Stored;
            OfferLoan(result, own, followsMiss);
        }

        existing = entry.Value;
        steering.EndEpochIfDue();
        return exists;
    }

    /// <summary>Takes charge of a value, and stores it if a condition holds under the table's lock.</summary>
    /// <remarks>A value that is not stored, for whatever reason, is reported as removed.</remarks>
    /// <returns>Whether it was stored.</returns>
    public bool SetIf<TState>(in Write<TKey, TValue> write, TState state, Func<TState, bool> isWanted)
    {
        RemovalCause? loss = RemovalCause.Evicted;
        try
        {
            using var turn = gate.Enter();
            if (_isDisposed || !isWanted(state))
            {
                loss = _isDisposed ? RemovalCause.Cleared : RemovalCause.Replaced;
                return false;
            }

            var now = TimeOf(write);
            loss = Put(write, Locate(write.Key, write.Hash, buffers.Current, now), now).Stored ? null : CauseOfRefusal(write);
        }
        finally
        {
            if (loss is { } cause)
            {
                listener?.Report(write.Key, write.Value, write.Hash, cause);
            }
        }

        steering.EndEpochIfDue();
        return loss is null;
    }

    /// <summary>Overwrites an entry if it is unexpired and still as it was seen.</summary>
    public bool TryReplace(EntryTable<TKey, TValue> table, in EntryCursor<TKey, TValue> seen, in Write<TKey, TValue> write)
    {
        using (gate.Enter())
        {
            var now = TimeOf(write);
            var slot = Locate(write.Key, write.Hash, buffers.Current, now);
            if (table != view.Table || slot != seen.Slot || table.HasExpired(slot, now) || !table.TryFreeze(slot, seen.State))
            {
                return false;
            }

            // Frozen, it cannot be overwritten in place while room is made for the new value.
            try
            {
                Put(write, slot, now);
            }
            finally
            {
                table.Thaw(slot);
            }
        }

        steering.EndEpochIfDue();
        return true;
    }

    /// <summary>Reports a value that was too heavy or had already expired, for a caller who is not told so.</summary>
    public void ReportRefused(in Write<TKey, TValue> write) => listener?.Report(write.Key, write.Value, write.Hash, CauseOfRefusal(write));

    /// <summary>Reports a loaded value that never came as far as <see cref="SetIf"/>.</summary>
    public void Abandon(TKey key, TValue value) => listener?.Report(key, value, RemovalCause.Evicted);

    public bool TryRemove(TKey key, [MaybeNullWhen(false)] out TValue value)
    {
        var hash = view.Hasher.Hash(key);
        using var turn = gate.Enter();
        return Remove(key, hash, out value);
    }

    /// <summary>Removes a key if a condition holds under the table's lock.</summary>
    /// <returns>Whether it held.</returns>
    public bool RemoveIf<TState>(TKey key, TState state, Func<TState, bool> isWanted)
    {
        var hash = view.Hasher.Hash(key);
        using var turn = gate.Enter();
        if (!isWanted(state))
        {
            return false;
        }

        Remove(key, hash, out _);
        return true;
    }

    public bool TryTakeVictim(bool evict, out KeyValuePair<TKey, TValue> victim)
    {
        using var turn = gate.Enter();
        feed.CatchUp();
        return editor.TryTakeVictim(evict, sweeper.Now, out victim);
    }

    /// <returns>How many entries were evicted.</returns>
    public int Resize(long capacity)
    {
        using var turn = gate.Enter();
        feed.CatchUp();
        return editor.Resize(capacity, sweeper.Now);
    }

    public void Clear()
    {
        using var turn = gate.Enter();
        try
        {
            feed.CatchUp();
        }
        finally
        {
            editor.BeginEmptying(RemovalCause.Cleared);
            Observer?.OnCleared();
        }

        feed.Evictor.Clear();
        feed.PublishHints();
        feed.EndChange();
    }

    public void Dispose()
    {
        _isDisposed = true;
        try
        {
            Clear();
        }
        finally
        {
            sweeper.Dispose();
        }
    }

    public void ThrowIfDisposed() => ObjectDisposedException.ThrowIf(_isDisposed, typeof(AdaptiveCache<TKey, TValue>));

    private RemovalCause CauseOfRefusal(in Write<TKey, TValue> write) =>
        write.Weight > feed.Capacity ? RemovalCause.Evicted : RemovalCause.Expired;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryBorrow(in Write<TKey, TValue> write, AccessBuffer own)
    {
        // A miss that lies in another thread's buffer would reach the policy after its set, which only contention is worth.
        var mayBorrow = _lender.IsLending && (own.EndsWithMiss(write.Hash) || _lender.IsContended);
        if (!mayBorrow || !borrower.TryInsert(write, own, TimeOf(write), _observer))
        {
            return false;
        }

        steering.EndEpochIfDue();
        return true;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private SetResult SetInTurn(in Write<TKey, TValue> write, AccessBuffer own)
    {
        var followsMiss = own.EndsWithMiss(write.Hash);
        SetResult result;
        using (gate.Enter())
        {
            var now = TimeOf(write);
            result = Put(write, Locate(write.Key, write.Hash, own, now), now);
            OfferLoan(result, own, followsMiss);
        }

        steering.EndEpochIfDue();
        return result;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long TimeOf(in Write<TKey, TValue> write) => write.Deadlines.IsNever ? sweeper.Now : write.Now;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Locate(TKey key, uint hash, AccessBuffer own, long now)
    {
        feed.CatchUpBeforeWrite(own, hash);
        if (_lender.IsLending)
        {
            _lender.RecallIdle();
        }

        editor.FreeExpired(ExpiryStepsPerWrite, now);
        return view.Table.Find(key, hash, view.Hasher);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void OfferLoan(SetResult result, AccessBuffer own, bool followsMiss)
    {
        if (result.Evicted > 0)
        {
            _lender.Offer(own, gate.HasWaited, followsMiss);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private SetResult Put(in Write<TKey, TValue> write, int slot, long now)
    {
        ThrowIfDisposed();
        if (!write.Deadlines.IsNever)
        {
            sweeper.Start();
        }

        // A policy may throw after the table has changed, and a load must not undo that change.
        try
        {
            return editor.Set(write, slot, now);
        }
        finally
        {
            Observer?.OnWritten(write.Key);
        }
    }

    private bool Remove(TKey key, uint hash, [MaybeNullWhen(false)] out TValue value)
    {
        var now = sweeper.Now;
        try
        {
            return editor.Remove(hash, Locate(key, hash, buffers.Current, now), now, out value);
        }
        finally
        {
            Observer?.OnWritten(key);
        }
    }
}
