using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Stamps entries with their last recorded access, and tells which hits need no recording.</summary>
/// <remarks>
/// <para>
/// A stamp is a count of recorded accesses in its high 30 bits. A warm switch sorts by it.
/// </para>
/// <para>
/// Its low two bits count the entry's hits in the current round. A round ends when a small share of the cache has been
/// replaced, or after many reads. An entry with three hits in this round is far from eviction under every sensible
/// policy, so while racing, its further hits are counted but not recorded: hot keys then cost one read of the table.
/// A fixed policy sees every hit.
/// </para>
/// <para>
/// The count wraps, after which an idle entry would pass for a recent one. So whenever <see cref="IsAgingDue"/>, the
/// table's owner passes every stamp through <see cref="LimitAge"/> and calls <see cref="EndAging"/>.
/// </para>
/// </remarks>
/// <param name="skipsRepeats">Whether further hits in a round go unrecorded.</param>
/// <param name="start">The first value of <see cref="Now"/>: a multiple of 4.</param>
internal struct AccessClock(bool skipsRepeats, uint start = 0)
{
    /// <summary>The stamp of an entry that the policy does not know. The clock skips zero, so no access gets it.</summary>
    public const uint OnLoan = 2;

    private const uint Step = 4;
    private const uint Saturated = Step - 1;

    // No stamp gets older than the sum of the first two, which is less than a full turn by more than the third.
    private const uint OldestAge = 1u << 31;
    private const uint TimeBetweenAgings = 1u << 30;
    private const uint LongestRound = 1u << 26;

    private const int RoundsPerTurnover = 32;
    private const int ReadsPerEntryPerRound = 256;

    private int _insertions;
    private long _readsAtRoundStart;
    private uint _agedAt = start;

    public uint Now { get; private set; } = start;

    public uint RoundStart { get; private set; } = start;

    public readonly bool IsAgingDue => Now - _agedAt >= TimeBetweenAgings;

    /// <summary>Whether the stamp is from this round and its count is full.</summary>
    /// <remarks>A round starts at a multiple of the step, so in such a stamp's distance from it the mask leaves only the count.</remarks>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool IsRepeat(uint stamp, uint roundStart) => ((stamp - roundStart) & ~(LongestRound - Step)) == Saturated;

    /// <summary>How many recorded accesses ago an entry was stamped, modulo 2^30.</summary>
    public static int AgeOf(uint stamp, uint now) => (int)((now - (stamp & ~Saturated)) / Step);

    public uint StampInsertion(int count)
    {
        if (++_insertions > count / RoundsPerTurnover)
        {
            StartRound();
        }

        return Tick();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint StampHit(uint previous)
    {
        var hits = previous - RoundStart < LongestRound ? previous & Saturated : 0;
        return Tick() | (skipsRepeats ? Math.Min(hits + 1, Saturated) : 0);
    }

    /// <summary>Ends a round that has gone on for long without insertions, so that recency stays roughly known.</summary>
    public void ObserveReads(long reads, int count)
    {
        if (reads - _readsAtRoundStart > (long)count * ReadsPerEntryPerRound || Now - RoundStart > LongestRound / 2)
        {
            _readsAtRoundStart = reads;
            StartRound();
        }
    }

    /// <summary>The same stamp or, for one that has been idle for half a turn of the clock, a stamp of just that age.</summary>
    public readonly uint LimitAge(uint stamp) => stamp != OnLoan && Now - (stamp & ~Saturated) > OldestAge ? Now - OldestAge : stamp;

    public void EndAging() => _agedAt = Now;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private uint Tick()
    {
        Now = Math.Max(Step, Now + Step);
        return Now;
    }

    private void StartRound()
    {
        _insertions = 0;
        RoundStart = Now + Step;
    }
}
