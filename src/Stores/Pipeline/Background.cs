namespace Orleans.AdaptiveCache.Stores;

internal static class Background
{
    /// <summary>Starts work on the thread pool, free of the scheduler and ambient state of whichever caller prompted it.</summary>
    public static void Run(Func<Task> work) => ThreadPool.UnsafeQueueUserWorkItem(static work => _ = work(), work, preferLocal: false);
}
