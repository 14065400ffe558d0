namespace Orleans.AdaptiveCache.Hosting;

/// <summary>Time that a leaving silo gives its clients to turn elsewhere.</summary>
internal static class GracePeriod
{
    public static readonly TimeSpan Step = TimeSpan.FromMilliseconds(50);

    /// <summary>
    /// Waits in short steps, so that a stall of the process, in which no client is answered, does not use up the time. Never throws.
    /// </summary>
    public static async Task WaitAsync(TimeSpan length, TimeProvider time, CancellationToken cancellationToken)
    {
        for (var left = length; left > TimeSpan.Zero && !cancellationToken.IsCancellationRequested; left -= Step)
        {
            await Task.Delay(Step, time, CancellationToken.None).ConfigureAwait(false);
        }
    }
}
