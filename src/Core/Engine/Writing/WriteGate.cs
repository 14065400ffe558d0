using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Diagnostics;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The table's lock. Releasing it, whether or not something has thrown, reports the values that left meanwhile.</summary>
/// <remarks>
/// An insertion touches a dozen cache lines. Passing the lock on after each one moves them all between cores, which costs
/// more than the insertion does. A writer that finds the lock taken therefore stays away for some microseconds.
/// </remarks>
internal sealed class WriteGate<TKey, TValue>(
    PolicyFeed<TKey, TValue> feed, TableEditor<TKey, TValue> editor, RemovalListener<TKey, TValue>? listener, CacheLog log) : IAccessDrain
    where TKey : notnull
{
    private const int Attempts = 6;

    // The runtime calibrates one iteration to about 40 ns on any processor.
    private const int SpinsBetweenAttempts = 600;

    private readonly Lock _lock = new();
    private readonly SlotLender<TKey, TValue> _lender = feed.Lender;

    /// <summary>Whether the writer that holds the lock had to wait for it.</summary>
    public bool HasWaited { get; private set; }

    /// <summary>Set whenever a writer has had to wait. Guarded by the lock.</summary>
    public bool WasContended { get; set; }

    /// <summary>Takes the lock, and pauses the threads that insert without it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Turn Enter()
    {
        var mustWait = !_lock.TryEnter();
        if (mustWait)
        {
            Wait();
        }

        HasWaited = mustWait;
        if (_lender.IsLending)
        {
            _lender.Pause();
        }

        return new Turn(this);
    }

    /// <summary>Waits for the lock and empties a buffer, while borrowers go on.</summary>
    public void Drain(AccessBuffer buffer)
    {
        _lock.Enter();
        ReplayAndExit(buffer, static (feed, buffer) => feed.Drain(buffer));
    }

    public void TryDrain(AccessBuffer buffer)
    {
        if (_lock.TryEnter())
        {
            ReplayAndExit(buffer, static (feed, buffer) => feed.Drain(buffer));
        }
    }

    public void TryCheckIn()
    {
        if (_lock.TryEnter())
        {
            ReplayAndExit(0, static (feed, _) => feed.CheckIn());
        }
    }

    // A read has its answer already, so it neither throws for the policy nor spends the time to rebuild it.
    private void ReplayAndExit<TState>(TState state, Action<PolicyFeed<TKey, TValue>, TState> replay)
    {
        try
        {
            using var turn = new Turn(this);
            if (!feed.IsOutOfStep)
            {
                replay(feed, state);
            }
        }
        catch (Exception exception)
        {
            log.PolicyFailed(exception);
        }
    }

    private void Wait()
    {
        var isEntered = false;
        for (var attempt = 0; !isEntered && attempt < Attempts && Environment.ProcessorCount > 1; attempt++)
        {
            Thread.SpinWait(SpinsBetweenAttempts);
            isEntered = _lock.TryEnter();
        }

        if (!isEntered)
        {
            _lock.Enter();
        }

        WasContended = true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Exit()
    {
        if (_lender.IsPaused)
        {
            _lender.Resume();
        }

        if (editor.HasRemovals)
        {
            ExitAndReport();
        }
        else
        {
            _lock.Exit();
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void ExitAndReport()
    {
        var removals = editor.TakeRemovals();
        _lock.Exit();
        removals.ReportTo(listener!);
    }

    /// <summary>Holds the lock until it is disposed.</summary>
    public readonly ref struct Turn(WriteGate<TKey, TValue> gate)
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Dispose() => gate.Exit();
    }
}
