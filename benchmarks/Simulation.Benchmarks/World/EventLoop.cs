namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>Runs events in the order of simulated time, which stands still while code runs.</summary>
/// <remarks>
/// The process has a thread pool of one thread, and this loop runs on it. After each event it yields until the pool is empty. So
/// production code may use tasks and the pool as it likes, and still runs on one thread in an order that the seed alone decides.
/// </remarks>
internal sealed class EventLoop
{
    private readonly PriorityQueue<(Machine Machine, Action Action), (long Time, long Order)> _events = new();
    private long _order;

    /// <summary>Milliseconds since the start.</summary>
    public long Now { get; private set; }

    public long Steps { get; private set; }

    /// <summary>A hash of all that has happened, to show that a seed repeats.</summary>
    public ulong Digest { get; private set; }

    public void Post(Machine machine, long delay, Action action) => _events.Enqueue((machine, action), (Now + delay, _order++));

    public void Note(long fact) => Digest = (Digest ^ (ulong)fact) * 0x100000001B3;

    public async Task RunAsync(Func<bool> isOver, Action<Machine> afterStep)
    {
        await DrainAsync();
        while (!isOver() && _events.TryDequeue(out var next, out var due))
        {
            Now = due.Time;
            if (next.Machine.TryHoldBack(next.Action))
            {
                continue;
            }

            Steps++;
            Note((Now << 10) + next.Machine.Number);
            next.Action();
            while (ThreadPool.PendingWorkItemCount > 0)
            {
                await Task.Yield();
            }

            afterStep(next.Machine);
        }
    }

    private static async Task DrainAsync()
    {
        while (ThreadPool.PendingWorkItemCount > 0)
        {
            await Task.Yield();
        }
    }
}
