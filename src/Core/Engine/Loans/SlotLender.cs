using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Switching;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Lets threads insert into a large, full table at the same time, by lending each the slots of the next victims.</summary>
/// <remarks>
/// <para>
/// 1. When the <see cref="LendingRules"/> say so, a thread that evicts gets a <see cref="SlotLoan"/>: the policy names some
///    victims ahead of time and forgets them. Their entries stay in the table, readable, and stamped as on loan.
/// 2. The <see cref="BorrowingWriter{TKey, TValue}"/> exchanges such an entry for a new one without the table's lock, and
///    leaves a note in its thread's buffer.
/// 3. When the note is replayed, the policy takes in the new entry and names one more victim, which goes into the loan. So the
///    policy sees the usual calls in the usual order, in batches, as if it ran a slightly smaller cache.
/// 4. Every other write pauses the borrowers while it holds the lock. If it needs a slot that is on loan, or the policy as a
///    whole, it recalls the loans: their notes are replayed, and the policy adopts the unused victims again.
/// </para>
/// <para>
/// So a live slot is either known to the policy or stamped as on loan, never both; and an insertion still evicts exactly one
/// entry, on its own thread, before it returns. All methods need the table's lock.
/// </para>
/// </remarks>
internal sealed class SlotLender<TKey, TValue>(TableView<TKey, TValue> view, PolicyFeed<TKey, TValue> feed, LendingRules rules)
    where TKey : notnull
{
    // The policy cannot save an entry that is on loan, so their share bounds what lending can cost in hits.
    private const int EntriesPerLentSlot = 128;

    // Smaller batches save less than they cost.
    private const int SmallestLoan = 16;

    private readonly List<SlotLoan> _loans = [];
    private int _slotsLent;
    private volatile bool _isPaused;

    /// <summary>Any thread may ask, as a hint.</summary>
    public bool IsLending => _slotsLent != 0;

    /// <summary>Any thread may ask, as a hint.</summary>
    public bool IsContended => rules.IsContended;

    /// <summary>Any thread may ask.</summary>
    public bool IsPaused => _isPaused;

    private EntryTable<TKey, TValue> Table => view.Table;

    private IEvictionPolicy Policy => feed.Evictor.Host.Policy;

    /// <summary>Waits until no borrower is at work, and keeps them out until <see cref="Resume"/>.</summary>
    public void Pause()
    {
        _isPaused = true;
        Interlocked.MemoryBarrier();
        foreach (var loan in _loans)
        {
            for (var spinner = default(SpinWait); loan.IsInUse;)
            {
                spinner.SpinOnce(sleep1Threshold: -1);
            }
        }
    }

    public void Resume() => _isPaused = false;

    /// <summary>Considers a loan to a thread that has just evicted an entry under the lock.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Offer(AccessBuffer buffer, bool hasWaited, bool followsMiss)
    {
        var entries = Table.Count;
        if (entries >= 2 * SmallestLoan * EntriesPerLentSlot && rules.OnEviction(buffer, hasWaited, followsMiss, entries))
        {
            Lend(buffer);
        }
    }

    /// <summary>Lends slots to a thread, if the cache can spare them.</summary>
    public void Lend(AccessBuffer buffer)
    {
        var table = Table;
        var budget = table.Count / EntriesPerLentSlot;
        var size = Math.Clamp(budget / Math.Max(2, Environment.ProcessorCount), SmallestLoan, SlotLoan.Capacity);
        var isAffordable = _slotsLent + size <= budget;
        if (!isAffordable || buffer.Loan?.Size > 0 || table.IsWeighted || !table.IsFull || Policy is IPolicyTransfer)
        {
            return;
        }

        // Notes from an earlier loan must be gone before there is a new one.
        feed.Drain(buffer);
        feed.BeginChange();
        buffer.Loan ??= new SlotLoan(buffer);
        _loans.Add(buffer.Loan);
        buffer.Loan.Size = size;
        buffer.Loan.LastUsedAt = rules.CountWrite();
        _slotsLent += size;
        Policy.Resize(feed.Capacity - _slotsLent);
        for (var i = 0; i < size; i++)
        {
            LendNextVictim(table, buffer.Loan);
        }

        feed.EndChange();
    }

    /// <summary>Replays the note of an insertion, as part of a change.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public void Admit(SlotLoan loan, int slot, uint hash)
    {
        if (loan.Size == 0)
        {
            return;
        }

        var table = Table;
        loan.LastUsedAt = rules.CountWrite();
        feed.Evictor.BeforeInsert(hash, weight: 1);
        LendNextVictim(table, loan);
        var limit = TakeBack(table, slot);
        feed.Evictor.OnInsert(new PolicyEntry(slot, hash, Weight: 1), limit, table.Weight, table.Count);
    }

    /// <summary>Makes sure that the policy knows a slot, which may be -1. Borrowers must be paused.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RecallIfLent(int slot)
    {
        if (IsLending && slot >= 0 && Table.Entries[slot].Stamp == AccessClock.OnLoan)
        {
            RecallAll();
        }
    }

    /// <summary>Borrowers must be paused.</summary>
    public void RecallAll()
    {
        var slotsLent = _slotsLent;
        while (_loans.Count > 0)
        {
            Recall(_loans[^1]);
            rules.OnLendingEnded(slotsLent);
        }
    }

    /// <summary>Counts a write under the lock, and recalls a loan whose thread has ended or gone idle. Borrowers must be paused.</summary>
    public void RecallIdle()
    {
        rules.CountWrite();
        foreach (var loan in _loans)
        {
            if (!rules.IsIdle(loan, _slotsLent))
            {
                continue;
            }

            if (_loans.Count == 1)
            {
                RecallAll();
            }
            else
            {
                Recall(loan);
            }

            return;
        }
    }

    /// <summary>Replays the borrowers' buffers, even one that has just been taken for idle.</summary>
    public void CatchUp()
    {
        foreach (var loan in _loans)
        {
            feed.Drain(loan.Buffer);
        }
    }

    /// <summary>Ends all loans without a word to the policy, which is about to start afresh. Borrowers must be paused.</summary>
    public void WriteOff()
    {
        var table = Table;
        for (var slot = 0; IsLending && slot < table.Entries.Length; slot++)
        {
            if (table.IsLive(slot) && table.Entries[slot].Stamp == AccessClock.OnLoan)
            {
                TakeBack(table, slot);
            }
        }

        _loans.ForEach(static loan => loan.Close());
        _loans.Clear();
        _slotsLent = 0;
    }

    private void Recall(SlotLoan loan)
    {
        feed.Drain(loan.Buffer);
        feed.BeginChange();
        var table = Table;
        Policy.Resize(feed.Capacity - _slotsLent + loan.Size);
        for (; loan.TryPeek(out var slot); loan.Take())
        {
            TakeBack(table, slot);
            Policy.Adopt(new PolicyEntry(slot, table.Entries[slot].Hash, Weight: 1));
        }

        _slotsLent -= loan.Size;
        loan.Close();
        _loans.Remove(loan);
        feed.EndChange();
    }

    private void LendNextVictim(EntryTable<TKey, TValue> table, SlotLoan loan)
    {
        var victim = feed.SelectVictim();
        Policy.Evict(victim);
        table.Entries[victim].Stamp = AccessClock.OnLoan;
        loan.Add(victim);
    }

    /// <returns>The time past which the entry cannot live.</returns>
    private long TakeBack(EntryTable<TKey, TValue> table, int slot)
    {
        table.Entries[slot].Stamp = feed.AccessClock.StampInsertion(table.Count);
        var deadlines = table.DeadlinesOf(slot);
        if (!deadlines.IsNever)
        {
            table.Schedule.Watch(slot, deadlines.ExpiresAt);
        }

        return deadlines.Limit;
    }
}
