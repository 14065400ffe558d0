namespace Orleans.AdaptiveCache.Engine;

/// <summary>Decides when slots are worth lending, and when a loan has lain idle for too long. Needs the table's lock.</summary>
/// <remarks>
/// Time is counted in writes. A recall gives the unused victims a new life, so loans end and start again only after
/// <see cref="WritesPerRecalledSlot"/> writes for each slot, which keeps such entries to a negligible share.
/// </remarks>
/// <param name="lendsToLoneWriters">False where a run must repeat exactly, or the policy must be followed to the letter.</param>
internal sealed class LendingRules(bool lendsToLoneWriters)
{
    private const int WritesPerRecalledSlot = 128;

    // Writers compete if, within so many writes, the lock passes so often to another thread that has waited for it.
    private const int ContentionWindow = 16_384;
    private const int TurnsOfContention = 8;

    // A lone writer gains only that the waits for its victims' memory overlap, so the table must outgrow the processor's
    // nearer caches, and the thread must be one that goes on missing.
    private const int LargeTable = 32_768;
    private const int LongStreak = 4096;

    private AccessBuffer? _lastEvictor;
    private long _streak;
    private int _turnsTaken;
    private long _windowEnd;
    private long _restEnd;
    private Padded<long> _writes;

    /// <summary>Any thread may ask, as a hint.</summary>
    public bool IsContended => _turnsTaken == TurnsOfContention;

    /// <returns>The time.</returns>
    public long CountWrite() => ++_writes.Value;

    /// <summary>Takes note of an eviction under the lock.</summary>
    /// <returns>Whether its thread should have a loan.</returns>
    public bool OnEviction(AccessBuffer evictor, bool hasWaited, bool followsMiss, int entries)
    {
        var now = CountWrite();
        if (now >= _windowEnd && !IsContended)
        {
            _windowEnd = now + ContentionWindow;
            _turnsTaken = 0;
        }

        // Waiting for a timer or an inspection is no contention, so only a change of evictor counts.
        if (evictor != _lastEvictor)
        {
            _turnsTaken += hasWaited && !IsContended ? 1 : 0;
            _lastEvictor = evictor;
            _streak = 0;
        }

        _streak = followsMiss ? _streak + 1 : 0;
        return now >= _restEnd && (IsContended || (lendsToLoneWriters && _streak >= LongStreak && entries >= LargeTable));
    }

    public bool IsIdle(SlotLoan loan, int slotsLent) => _writes.Value - loan.LastUsedAt > (long)slotsLent * WritesPerRecalledSlot;

    /// <summary>Follows the recall of the last loans. The need for more has to show itself anew.</summary>
    public void OnLendingEnded(int slotsRecalled)
    {
        _restEnd = _writes.Value + ((long)slotsRecalled * WritesPerRecalledSlot);
        _turnsTaken = 0;
    }
}
