using Orleans.AdaptiveCache.Partitions.Memory;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>The memory of the slots that entries have left, and when it is worth renumbering the others to get it back.</summary>
/// <remarks>Renumbering takes time for each entry, starts the policy afresh, and leaves the old index as garbage.</remarks>
internal sealed class SpareSlots(PackedTable table)
{
    public const int BytesPerSlot = SlotIndex.BytesPerEntry + PartitionPolicy.BytesPerEntry;

    // Up to here they are part of a partition's fixed cost.
    private const int BytesIgnored = 64 << 10;

    // Renumbering is cheap once most slots are spare.
    private const long SlotsPerEntryWhenCheap = 4;
    private const double SettledGrowth = 1.03;

    // How many bytes the entries may take for each spare one, for renumbering to be due.
    private const int AtAnyTime = 2;
    private const int WhenSettled = 16;
    private const int WhenCheap = 64;

    private long _bytesAtLastSweep;

    public long Bytes => Math.Max(0, SlotBytes + ((long)table.SpareTagLinks * TagLinks.BytesPerTag) - BytesIgnored);

    private long SlotBytes => (long)(table.Extent - table.Count) * BytesPerSlot;

    /// <summary>Call it at the end of each sweep. While slots are still falling spare, a renumbering would soon be outdated.</summary>
    public bool HaveSettled()
    {
        var before = _bytesAtLastSweep;
        _bytesAtLastSweep = Bytes;
        return _bytesAtLastSweep <= before * SettledGrowth;
    }

    public bool IsRenumberingDue(long entryBytes, bool haveSettled)
    {
        var isCheap = table.Extent > SlotsPerEntryWhenCheap * table.Count;
        return Bytes > entryBytes / (isCheap ? WhenCheap : haveSettled ? WhenSettled : AtAnyTime);
    }
}
