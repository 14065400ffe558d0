using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>Waits for a condition that another thread or process brings about.</summary>
public static class Eventually
{
    // Generous, because only a failing test ever waits this long.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(90);
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(20);

    public static Task HoldsAsync(Func<bool> condition, [CallerArgumentExpression(nameof(condition))] string description = "") =>
        HoldsAsync(() => Task.FromResult(condition()), description);

    public static async Task HoldsAsync(Func<Task<bool>> condition, [CallerArgumentExpression(nameof(condition))] string description = "")
    {
        var start = Stopwatch.GetTimestamp();
        while (!await condition())
        {
            if (Stopwatch.GetElapsedTime(start) > Patience)
            {
                throw new TimeoutException($"Still false after {Patience.TotalSeconds} s: {description}");
            }

            await Task.Delay(PollInterval);
        }
    }
}
