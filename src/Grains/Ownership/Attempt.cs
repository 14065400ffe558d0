namespace Orleans.AdaptiveCache.Ownership;

internal static class Attempt
{
    /// <summary>Makes a call whose caller treats every failure as silence, and asks again later.</summary>
    public static async Task<T?> OrDefaultAsync<T>(Func<Task<T>> call, TimeSpan timeout, CancellationToken cancellationToken = default)
    {
        try
        {
            var answer = call();
            answer.Ignore();
            return await answer.WaitAsync(timeout, cancellationToken);
        }
        catch (Exception)
        {
            return default;
        }
    }
}
