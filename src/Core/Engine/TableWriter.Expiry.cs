using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

// Frees expired entries: a few on each write, those that reads stumble on, and the rest from a timer.
internal sealed partial class TableWriter<TKey, TValue>
{
    private const int ExpiriesPerWrite = 16;
    private const int ExpiriesPerSweepStep = 1024;

    private readonly long _grace;
    private SweepTimer<TableWriter<TKey, TValue>>? _sweepTimer;
    private long _expirations;

    public void RemoveIfExpired(TKey key, uint hash)
    {
        var removals = new Removals<TKey, TValue>(Listener);
        lock (_gate)
        {
            if (Locate(key, hash, ref removals) is >= 0 and var slot && Table.Expires(slot)
                && Table.Wheel!.IsPastGrace(Table.Wheel.DeadlinesOf(slot), _reader.Clock.Now))
            {
                Discard(slot, RemovalCause.Expired, ref removals);
            }
        }

        removals.Report();
    }

    private bool HasExpired(int slot) => Table.Expires(slot) && Table.Wheel!.DeadlinesOf(slot).ExpiresAt <= _reader.Clock.Now;

    /// <summary>Sets up the wheel and the timer when they are first needed, so that a cache without expiry pays nothing.</summary>
    /// <returns>Whether an entry with these deadlines has any time left.</returns>
    private bool PrepareExpiry(in Deadlines deadlines)
    {
        var now = _reader.Clock.Now;
        if (deadlines.ExpiresAt <= now)
        {
            return false;
        }

        Table.Wheel ??= new ExpiryWheel(now, _grace);
        _sweepTimer ??= new(_reader.Clock.Provider, this, static writer => writer.Sweep());
        return true;
    }

    private void Sweep()
    {
        for (var hasMore = true; hasMore;)
        {
            var removals = new Removals<TKey, TValue>(Listener);
            lock (_gate)
            {
                DrainAll();
                hasMore = FreeExpired(ExpiriesPerSweepStep, ref removals);
            }

            removals.Report();
        }
    }

    /// <returns>Whether the budget ran out.</returns>
    private bool FreeExpired(int budget, ref Removals<TKey, TValue> removals)
    {
        if (Table.Wheel is { Count: > 0 } wheel)
        {
            var now = _reader.Clock.Now;
            while (wheel.FindExpired(now, ref budget) is >= 0 and var slot)
            {
                Discard(slot, RemovalCause.Expired, ref removals);
            }
        }

        return budget == 0;
    }
}
