using System.Diagnostics;

namespace Orleans.AdaptiveCache.Benchmarks;

/// <summary>The throughput of one round, and the latency of its calls.</summary>
internal sealed record Measurement(double KeysPerSecond, double P50Microseconds, double P99Microseconds);

/// <summary>Callers that each make their next call as soon as the last has returned.</summary>
/// <param name="Callers">How many.</param>
/// <param name="Order">The keys to ask for. Each caller walks it from a place of its own.</param>
/// <param name="Call">Makes a call for the keys from a position in the order on.</param>
/// <param name="KeysPerCall">How many keys a call takes.</param>
internal sealed record Workload(int Callers, int[] Order, Func<int, ValueTask> Call, int KeysPerCall = 1)
{
    // Reading the clock costs as much as a near hit. A prime, so that it does not keep step with any mix of calls.
    private const int CallsPerSample = 17;

    // Calls that complete at once would otherwise keep the other callers, and a silo's own work, off the thread pool.
    private const int CallsPerTurn = 512;

    public async Task<Measurement> MeasureAsync(TimeSpan duration)
    {
        var start = Stopwatch.GetTimestamp();
        var end = start + (long)(duration.TotalSeconds * Stopwatch.Frequency);
        var callers = await Task.WhenAll(Enumerable.Range(0, Callers).Select(_ => Task.Run(() => CallUntilAsync(end))));
        var seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
        var latencies = callers.SelectMany(caller => caller.Latencies).Order().ToList();
        double Percentile(double share) => latencies.ElementAtOrDefault((int)(share * latencies.Count)) * 1e6 / Stopwatch.Frequency;
        return new Measurement(callers.Sum(caller => caller.Calls) * KeysPerCall / seconds, Percentile(0.5), Percentile(0.99));
    }

    private async Task<(long Calls, List<long> Latencies)> CallUntilAsync(long end)
    {
        var calls = 0L;
        var latencies = new List<long>();
        var position = Random.Shared.Next(Order.Length);
        var immediate = 0;
        for (var now = 0L; now < end;)
        {
            position = position + (2 * KeysPerCall) <= Order.Length ? position + KeysPerCall : 0;
            var start = ++calls % CallsPerSample == 0 ? Stopwatch.GetTimestamp() : 0;
            var call = Call(position);
            immediate = call.IsCompleted ? immediate + 1 : 0;
            await call;
            if (start != 0)
            {
                now = Stopwatch.GetTimestamp();
                latencies.Add(now - start);
            }

            if (immediate % CallsPerTurn == CallsPerTurn - 1)
            {
                await Task.Yield();
            }
        }

        return (calls, latencies);
    }
}
