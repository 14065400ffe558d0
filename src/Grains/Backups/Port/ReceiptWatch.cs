using System.Diagnostics;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>
/// A batch's leave to wait a moment on its own thread for the receipts of what it has sent. That saves waking each connection's thread,
/// and then a worker for the reply.
/// </summary>
/// <remarks>
/// Other calls must not go short of a worker for it. So one thread of the process has it at a time, only if there is another processor,
/// and only while no work is queued.
/// </remarks>
internal readonly ref struct ReceiptWatch
{
    private static bool _isTaken;

    private readonly long _start;

    private ReceiptWatch(long start)
    {
        _start = start;
        IsGranted = true;
    }

    public bool IsGranted { get; }

    /// <summary>What is left of <see cref="BackupTiming.ReceiptWatch"/>.</summary>
    public TimeSpan Remaining => new(Math.Max(0, (BackupTiming.ReceiptWatch - Stopwatch.GetElapsedTime(_start)).Ticks));

    public static ReceiptWatch Request() =>
        Environment.ProcessorCount > 1 && ThreadPool.PendingWorkItemCount == 0 && !Interlocked.Exchange(ref _isTaken, true)
            ? new(Stopwatch.GetTimestamp())
            : default;

    public void Dispose()
    {
        if (IsGranted)
        {
            Volatile.Write(ref _isTaken, false);
        }
    }
}
