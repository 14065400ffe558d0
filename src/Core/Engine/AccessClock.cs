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
/// </remarks>
internal struct AccessClock(bool skipsRepeats)
{
    private const uint Step = 4;
    private const uint Saturated = Step - 1;

    // Bounding a round also bounds how long a stamp from before the clock wrapped can pass for a current one.
    private const uint LongestRound = Step << 24;
    private const int RoundsPerTurnover = 32;
    private const int ReadsPerEntryPerRound = 256;

    private int _insertions;
    private long _readsAtRoundStart;

    public uint Now { get; private set; }

    public uint RoundStart { get; private set; }

    /// <summary>Whether the stamp is from this round and its count is full, in one test: a round starts at a multiple of the step.</summary>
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

        return Now += Step;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint StampHit(uint previous)
    {
        var hits = previous - RoundStart < LongestRound ? previous & Saturated : 0;
        return (Now += Step) | (skipsRepeats ? Math.Min(hits + 1, Saturated) : 0);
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

    private void StartRound()
    {
        _insertions = 0;
        RoundStart = Now + Step;
    }
}
