using Orleans.AdaptiveCache.Connections;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>A process and its clock. While it is frozen or down, its timers and messages wait.</summary>
internal class Machine(EventLoop loop, int number, string name) : ProtocolClock
{
    private static readonly DateTimeOffset Start = new(2030, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private readonly List<Action> _heldBack = [];

    public int Number => number;

    public bool IsFrozen { get; private set; }

    public bool IsDown { get; private set; }

    public override long Milliseconds => loop.Now;

    public override long TimestampFrequency => 1000;

    public override long GetTimestamp() => loop.Now;

    public override DateTimeOffset GetUtcNow() => Start.AddMilliseconds(loop.Now);

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new MachineTimer(this, callback, state);
        timer.Change(dueTime, period);
        return timer;
    }

    public void Post(long delay, Action action) => loop.Post(this, delay, action);

    public Task SleepAsync(double seconds) => DelayAsync(TimeSpan.FromSeconds(seconds));

    public virtual void Freeze() => IsFrozen = true;

    /// <summary>What has waited runs in any order, as it does when several threads wake.</summary>
    public virtual void Thaw(Random random)
    {
        IsFrozen = false;
        var waiting = _heldBack.ToArray();
        _heldBack.Clear();
        random.Shuffle(waiting);
        Array.ForEach(waiting, action => Post(0, action));
    }

    public void PowerOff() => IsDown = true;

    /// <summary>Lets what was cut short run to its end after the simulation, so that it frees its memory.</summary>
    public void Unwind(Random random)
    {
        IsDown = false;
        Thaw(random);
    }

    public bool TryHoldBack(Action action)
    {
        if (IsFrozen || IsDown)
        {
            _heldBack.Add(action);
        }

        return IsFrozen || IsDown;
    }

    public override string ToString() => name;

    private sealed class MachineTimer(Machine machine, TimerCallback callback, object? state) : ITimer
    {
        private int _setting;

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            var setting = ++_setting;
            if (dueTime != Timeout.InfiniteTimeSpan)
            {
                machine.Post((long)Math.Ceiling(dueTime.TotalMilliseconds), () => Fire(setting, period));
            }

            return true;
        }

        public void Dispose() => _setting++;

        public ValueTask DisposeAsync()
        {
            Dispose();
            return ValueTask.CompletedTask;
        }

        private void Fire(int setting, TimeSpan period)
        {
            if (setting != _setting)
            {
                return;
            }

            if (period > TimeSpan.Zero)
            {
                Change(period, period);
            }

            callback(state);
        }
    }
}
