using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Inserts without the table's lock, into a slot from the <see cref="SlotLender{TKey, TValue}"/>.</summary>
internal sealed class BorrowingWriter<TKey, TValue>(
    TableView<TKey, TValue> view,
    SlotLender<TKey, TValue> lender,
    WriteGate<TKey, TValue> gate,
    AccessRecorder recorder,
    RemovalListener<TKey, TValue>? listener)
    where TKey : notnull
{
    private enum ExchangeResult
    {
        Inserted,
        NeedsReplay,
        NeedsLock,
    }

    /// <summary>Inserts an absent key in place of one victim, unless that takes the lock after all.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public bool TryInsert(in Write<TKey, TValue> write, AccessBuffer buffer, long now, IWriteObserver<TKey>? observer)
    {
        if (buffer.Loan is not { Size: > 0 } loan || write.Deadlines.ExpiresAt <= now || write.Cost is not null)
        {
            return false;
        }

        var result = Exchange(loan, write, now, observer);
        if (result == ExchangeResult.NeedsReplay)
        {
            gate.Drain(buffer);
            result = Exchange(loan, write, now, observer);
        }

        if (result == ExchangeResult.Inserted)
        {
            recorder.DrainIfDue(buffer);
        }

        return result == ExchangeResult.Inserted;
    }

    private ExchangeResult Exchange(SlotLoan loan, in Write<TKey, TValue> write, long now, IWriteObserver<TKey>? observer)
    {
        var buffer = loan.Buffer;
        var victim = default(TableEntry<TKey, TValue>);
        RemovalCause? cause = null;
        loan.BeginUse();
        try
        {
            if (lender.IsPaused || buffer.IsFull || !loan.TryPeek(out var slot))
            {
                return ExchangeResult.NeedsReplay;
            }

            // Nothing is evicted while there is room, or an expired entry to make some.
            var table = view.Table;
            if (!table.IsFull || table.Schedule.MayHaveExpired(now) || !table.TryExchange(slot, write, ref victim, out var expiresAt))
            {
                return ExchangeResult.NeedsLock;
            }

            loan.Take();
            cause = expiresAt <= now ? RemovalCause.Expired : RemovalCause.Evicted;
            (cause == RemovalCause.Expired ? ref buffer.Expirations : ref buffer.Evictions)++;
            recorder.RecordInsertion(buffer, slot, write.Hash);
            if (loan.TryPeek(out var next))
            {
                table.PrefetchRemoval(next);
            }

            observer?.OnWritten(write.Key);
            observer?.OnLeft(victim.Key!);
            return ExchangeResult.Inserted;
        }
        finally
        {
            loan.EndUse();
            if (cause is { } known)
            {
                listener?.Report(victim.Key!, victim.Value!, victim.Hash, known);
            }
        }
    }
}
