using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Grows a partition's history in few steps, since each leaves the last size as garbage. Callers hold its lock.</summary>
/// <remarks>
/// A large history is carried over by a <see cref="HistoryMove"/>, during which the outgrown one still takes memory. A larger limit makes
/// every partition grow at once, so they take turns through the ledger.
/// </remarks>
internal sealed class HistoryGrowth(PackedTable table, SharedHistory history, MemoryLedger ledger)
{
    /// <summary>A history takes about a millisecond to carry over this many slots.</summary>
    public const int MostSlotsCarriedAtOnce = 16_384;

    private const double EarlyGrowth = 1.5;
    private const double LeastGrowth = 1.25;

    // Until evictions are near, the history has only the residents to remember, and room for four keys an entry would lie idle.
    private const double EarlyShare = 0.47;

    // From 1 to 1.5, by the seed of the table. Partitions fill side by side, so each takes its steps at sizes of its own.
    private readonly double _stagger = 1 + (table.Hash([]) / 2.0 / uint.MaxValue);
    private HistoryMove? _move;
    private int _entries;
    private int _entriesWanted;

    /// <param name="slotCount">The slots that the table has, or soon will.</param>
    /// <param name="entriesWhenFull">How many entries of their present mean weight fill the partition.</param>
    public void Plan(int slotCount, double entriesWhenFull)
    {
        var isNearlyFull = slotCount > entriesWhenFull * _stagger / 2;
        var lastStep = _stagger * Math.Pow(EarlyGrowth, Math.Floor(Math.Log(slotCount / _stagger, EarlyGrowth)));
        var entries = isNearlyFull ? Math.Max(entriesWhenFull, table.Extent) : lastStep * EarlyShare;
        _entriesWanted = entries > _entries * LeastGrowth ? (int)entries : 0;
        Continue(slots: 0);
    }

    /// <inheritdoc cref="HistoryMove.Carry"/>
    public void Carry(int slot) => _move?.Carry(slot);

    /// <summary>Carries some more records over, or grows if that is due and the silo has the memory for it.</summary>
    public void Continue(int slots)
    {
        if (_move?.Continue(slots) == false)
        {
            EndMove();
        }

        if (_move is null && _entriesWanted != 0)
        {
            TryGrow();
        }
    }

    /// <summary>Gives up what is under way, because the slots now mean other entries.</summary>
    /// <param name="entries">How many entries the history is about to be made for, if it is.</param>
    public void Reset(int? entries = null)
    {
        _entries = entries ?? _entries;
        _entriesWanted = 0;
        EndMove();
    }

    private void TryGrow()
    {
        if (table.Extent > MostSlotsCarriedAtOnce && history.Reuse is { } reuse)
        {
            if (!ledger.TryBeginTransfer(reuse.Bytes))
            {
                return;
            }

            _move = new HistoryMove(table, reuse);
        }

        _entries = _entriesWanted;
        _entriesWanted = 0;
        history.Fit(_entries, _move is null ? table.ListSlots().Select(slot => table[slot].Hash) : []);
    }

    private void EndMove()
    {
        ledger.EndTransfer(_move?.Bytes ?? 0);
        _move = null;
    }
}
