using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Batching;

/// <summary>
/// Resumes the callers of one batch, one after another on one thread, which is far cheaper than a work item each.
/// Every thread that does so first queues a helper, so a caller that blocks or computes holds up nobody.
/// </summary>
internal sealed class Completions(PendingCall[] calls, CacheResult[] results) : IThreadPoolWorkItem
{
    private int _taken;

    /// <summary>How many callers are resumed before <see cref="OnPause"/> runs; fewer than there are.</summary>
    public int PauseAt { get; init; }

    public Action? OnPause { get; init; }

    public void Execute()
    {
        if (Volatile.Read(ref _taken) + 1 < calls.Length)
        {
            ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: false);
        }

        while (Interlocked.Increment(ref _taken) - 1 is var index && index < calls.Length)
        {
            if (index == PauseAt)
            {
                OnPause?.Invoke();
            }

            calls[index].Complete(in results[index]);
        }
    }
}
