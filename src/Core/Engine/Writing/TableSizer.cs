using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Replaces the table by one of another size. Needs the table's lock, and runs as part of a change.</summary>
internal sealed class TableSizer<TKey, TValue>(TableView<TKey, TValue> view, PolicyFeed<TKey, TValue> feed)
    where TKey : notnull
{
    public const int MaxCount = 1 << 29;

    private const int SmallestTable = 16;

    // Past this size a table grows by half, not double, to leave less of it empty.
    private const int LargeTable = 1 << 16;

    // Shrinking costs the policy what it knows, which the memory of fewer slots than this is not worth.
    private const int FewestSlotsFreed = 1024;

    /// <summary>Replaces a full table by a larger one.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public EntryTable<TKey, TValue> Grow()
    {
        var table = view.Table;
        var count = table.Count;
        var wanted = Math.Max(SmallestTable, count + (count < LargeTable ? count : count / 2));

        // Stop where the capacity will be reached. With weights that is a guess, so leave some room and still grow by enough.
        var expected = table.IsWeighted
            ? Math.Max(1.05 * feed.Capacity * count / Math.Max(1, table.Weight), (count * 1.125) + 1)
            : feed.Capacity;
        var grown = table.Grow((int)Math.Min(Math.Min(wanted, expected), MaxCount));
        view.Table = grown;
        feed.Evictor.OnTableGrown(grown.Entries.Length, table.Entries.Select(entry => entry.Hash));
        feed.PublishHints();
        return grown;
    }

    /// <summary>Gives back the memory of a table that is at least half empty.</summary>
    public void ShrinkIfSparse()
    {
        var table = view.Table;
        if (table.Entries.Length - table.Count >= Math.Max(FewestSlotsFreed, table.Count))
        {
            var formerSlots = table.LiveSlots.ToArray();
            view.Table = table.Compact();
            feed.Evictor.Rebuild(slot => formerSlots[slot]);
            feed.PublishHints();
        }
    }

    /// <returns>The table that was replaced.</returns>
    public EntryTable<TKey, TValue> ReplaceByEmpty()
    {
        var retired = view.Table;
        view.Table = new EntryTable<TKey, TValue>(slotCount: 0, retired.IsWeighted, retired.Schedule.Grace);
        return retired;
    }
}
