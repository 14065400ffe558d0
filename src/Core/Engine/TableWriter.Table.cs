using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Loading;

namespace Orleans.AdaptiveCache.Engine;

// Replaces the table as a whole: to grow it, to clear it, and at the end.
internal sealed partial class TableWriter<TKey, TValue>
{
    private const int SmallestTable = 16;

    // Past this size a table grows by half, not double, to leave less of it empty.
    private const int LargeTable = 1 << 16;

    private bool _isDisposed;

    public void Clear()
    {
        EntryTable<TKey, TValue> retired;
        lock (_gate)
        {
            DrainAll();
            Loads.Clear();
            _evictor.Shadows?.Clear();
            retired = RetireTable(_evictor.Host.Name);
        }

        ReportRetired(retired, RemovalCause.Cleared);
    }

    public void Dispose()
    {
        PendingLoad<TValue>[] loads;
        lock (_gate)
        {
            _isDisposed = true;
            _sweepTimer?.Dispose();
            loads = [.. Loads.Values];
        }

        Clear();
        Array.ForEach(loads, load => load.Cancel());
    }

    public void ThrowIfDisposed() => ObjectDisposedException.ThrowIf(_isDisposed, typeof(AdaptiveCache<TKey, TValue>));

    [MethodImpl(MethodImplOptions.NoInlining)]
    private EntryTable<TKey, TValue> Grow()
    {
        var table = Table;
        var count = table.Count;
        var wanted = Math.Max(SmallestTable, count + (count < LargeTable ? count : count / 2));

        // Stop where the capacity will be reached. With weights that is a guess, so leave some room and still grow by enough.
        var expected = _isWeighted ? Math.Max(1.05 * _capacity * count / Math.Max(1, table.Weight), (count * 1.125) + 1) : _capacity;
        var grown = _reader.Table = table.Grow((int)Math.Min(Math.Min(wanted, expected), MaxCount));
        _evictor.OnTableGrown(grown.Entries.Length, table.Entries.Select(entry => entry.Hash));
        return grown;
    }

    /// <summary>Swaps in an empty table and policy, in constant time.</summary>
    private EntryTable<TKey, TValue> RetireTable(string policy)
    {
        var retired = Table;
        _reader.Table = new EntryTable<TKey, TValue>(slotCount: 0, _isWeighted);
        _evictor.Host.History.SlotCount = 0;
        _evictor.Host.Reset(policy);
        return retired;
    }

    private void ReportRetired(EntryTable<TKey, TValue>? retired, RemovalCause cause)
    {
        if (Listener is null || retired is null)
        {
            return;
        }

        foreach (var slot in retired.LiveSlots)
        {
            var entry = retired.Freeze(slot);
            Listener.Report(entry.Key, entry.Value, cause);
        }
    }
}
