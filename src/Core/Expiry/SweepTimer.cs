namespace Orleans.AdaptiveCache.Expiry;

/// <summary>Calls a sweep every second, without keeping its target alive: a cache that nobody disposes can still be collected.</summary>
internal sealed class SweepTimer<TTarget> : IDisposable
    where TTarget : class
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(1);

    private readonly WeakReference<TTarget> _target;
    private readonly Action<TTarget> _sweep;
    private readonly ITimer _timer;

    public SweepTimer(TimeProvider timeProvider, TTarget target, Action<TTarget> sweep)
    {
        _target = new WeakReference<TTarget>(target);
        _sweep = sweep;

        // Otherwise the timer would hold on to the async locals of the request that happened to start it.
        using (ExecutionContext.SuppressFlow())
        {
            _timer = timeProvider.CreateTimer(static self => ((SweepTimer<TTarget>)self!).Tick(), this, Interval, Interval);
        }
    }

    public void Dispose() => _timer.Dispose();

    private void Tick()
    {
        if (_target.TryGetTarget(out var target))
        {
            _sweep(target);
        }
        else
        {
            Dispose();
        }
    }
}
