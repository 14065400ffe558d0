using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Frees the expired entries that no write has freed: those that reads come upon, and the rest from a timer.</summary>
internal sealed class ExpirySweeper<TKey, TValue>(
    TableView<TKey, TValue> view,
    WriteGate<TKey, TValue> gate,
    PolicyFeed<TKey, TValue> feed,
    TableEditor<TKey, TValue> editor,
    CacheClock clock,
    CacheLog log) : IDisposable
    where TKey : notnull
{
    private const int StepsPerTurn = 1024;

    private SweepTimer<ExpirySweeper<TKey, TValue>>? _timer;

    /// <summary>The time, or zero while no entry has ever had an expiry: such a cache does not pay for the clock.</summary>
    public long Now => _timer is null ? 0 : clock.Now;

    /// <summary>Precedes any write with an expiry. Needs the table's lock.</summary>
    public void Start() => _timer ??= CreateTimer();

    public void FreeIfExpired(TKey key, uint hash)
    {
        using var turn = gate.Enter();
        feed.CatchUp();
        editor.FreeIfExpired(view.Table.Find(key, hash, view.Hasher), clock.Now);
    }

    public void Dispose() => _timer?.Dispose();

    private SweepTimer<ExpirySweeper<TKey, TValue>> CreateTimer()
    {
        clock.Calibrate();
        return new(clock.Provider, this, static sweeper => sweeper.Sweep());
    }

    private void Sweep()
    {
        // On a timer's thread, an exception would end the process.
        try
        {
            clock.Calibrate();
            for (var mayHaveMore = true; mayHaveMore;)
            {
                using var turn = gate.Enter();
                feed.CatchUp();
                feed.Lender.CatchUp();
                mayHaveMore = editor.FreeExpired(StepsPerTurn, clock.Now);
            }
        }
        catch (Exception exception)
        {
            log.SweepFailed(exception);
        }
    }
}
