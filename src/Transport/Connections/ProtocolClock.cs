using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>The time that resending and ownership run on. It is the machine's, except in a simulation.</summary>
/// <remarks>It is apart from the clock of expiration, which an application's tests may stop or move without stalling the cluster.</remarks>
internal class ProtocolClock : TimeProvider
{
    public static ProtocolClock Real { get; } = new();

    /// <summary>Monotonic time. Every operation reads it, and this is several times cheaper than a timestamp.</summary>
    public virtual long Milliseconds => Environment.TickCount64;

    public Deadline Now => new(this, Milliseconds);

    /// <summary>A deadline that passed longer ago than any limit.</summary>
    public Deadline Expired => new(this, long.MinValue / 2);

    public Deadline After(TimeSpan timeout) => new(this, Milliseconds + (long)timeout.TotalMilliseconds);

    public Task DelayAsync(TimeSpan delay) => Task.Delay(delay, this);

    /// <summary>
    /// Waits for a task to end in any way, or for the limit. Never throws, and does not return to the caller's scheduler.
    /// </summary>
    public ConfiguredTaskAwaitable WaitAsync(Task task, TimeSpan limit, CancellationToken stop = default) =>
        task.WaitAsync(limit, this, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
}
