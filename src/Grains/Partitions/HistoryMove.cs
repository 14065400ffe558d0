using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Policies.HitDensity;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Carries the residents' records into a history that has just grown, a few at a time, to avoid a long pause.</summary>
/// <remarks>It goes by slot, so it must be dropped when the table is renumbered. That only loses some of what was known.</remarks>
/// <param name="table">The table of the residents.</param>
/// <param name="history">The history, which is about to grow without keeping any record.</param>
internal sealed class HistoryMove(PackedTable table, ReuseHistory history)
{
    private readonly HistorySet[] _outgrown = history.Sets;
    private readonly int _end = table.Extent;
    private int _next;

    /// <summary>The size of the outgrown history.</summary>
    public long Bytes { get; } = history.Bytes;

    /// <summary>Takes one entry out of turn, because the history is about to hear of it.</summary>
    public void Carry(int slot)
    {
        if (slot >= _next)
        {
            history.CarryOver(table[slot].Hash, _outgrown);
        }
    }

    /// <returns>Whether any are left.</returns>
    public bool Continue(int slots)
    {
        for (var end = Math.Min(_end, _next + slots); _next < end; _next++)
        {
            if (table.IsLive(_next))
            {
                Carry(_next);
            }
        }

        return _next < _end;
    }
}
