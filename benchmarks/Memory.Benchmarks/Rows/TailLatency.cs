using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>
/// The slowest reads of a large, growing cache. Each millisecond a read and some sets are due, whether or not earlier ones have been
/// answered, and a read waits from when it was due. So a pause counts against every read that it delays.
/// </summary>
internal static class TailLatency
{
    private const int ValueBytes = 100;
    private const int SetsPerMillisecond = 15;
    private const int WarmUpMilliseconds = 5000;

    public static async Task MeasureAsync(Bench bench)
    {
        var count = bench.Scaled(5_000_000);
        var milliseconds = WarmUpMilliseconds + bench.Scaled(30_000);
        var figures = await bench.MeasureEachAsync(Bench.RoomyContainer, async server =>
        {
            await server.FillAsync(first: 0, count, ValueBytes);
            var ticks = await Task.Factory.StartNew(
                () => Issue(server, count, milliseconds), CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
            var waits = (await Task.WhenAll(ticks)).Skip(WarmUpMilliseconds).Order().ToList();
            await server.RequireCountAsync(count + (milliseconds * SetsPerMillisecond));

            double At(double share) => waits[(int)(share * waits.Count)];
            return new Figure(At(0.999), $"p50 {At(0.5):F2} ms, p99 {At(0.99):F2}, p99.9 {At(0.999):F2}, slowest {waits[^1]:F2}");
        });
        bench.CheckRatio(figures, Peers.Redis, ratio => ratio <= 2, "at most 2");
    }

    private static List<Task<double>> Issue(CacheServer server, int count, int milliseconds)
    {
        var value = CacheServer.CreateValue(ValueBytes);
        var random = new Random(1);
        var ticks = new List<Task<double>>(milliseconds);
        var start = Stopwatch.GetTimestamp();
        for (var tick = 0; tick < milliseconds; tick++)
        {
            var due = start + (tick * Stopwatch.Frequency / 1000);
            while (Stopwatch.GetElapsedTime(Stopwatch.GetTimestamp(), due) is { Ticks: > 0 } early)
            {
                _ = SleepMicroseconds((uint)early.TotalMicroseconds);
            }

            ticks.Add(RunTickAsync(server, due, Keys.Of(random.Next(count)), count + (tick * SetsPerMillisecond), value));
        }

        return ticks;
    }

    /// <returns>How many milliseconds the read waited.</returns>
    private static async Task<double> RunTickAsync(CacheServer server, long due, string key, int firstNew, byte[] value)
    {
        var read = server.GetAsync(key);
        var newKeys = Enumerable.Range(firstNew, SetsPerMillisecond).Select(number => Keys.Of(number));
        var sets = Task.WhenAll(newKeys.Select(newKey => server.SetAsync(newKey, value).AsTask()));
        var found = await read;
        var wait = Stopwatch.GetElapsedTime(due).TotalMilliseconds;
        await sets;
        return found?.Length == ValueBytes ? wait : throw new InvalidOperationException("A read missed, which would flatter the server.");
    }

    // Thread.Sleep counts in whole milliseconds, which is as long as the waits that are being measured.
    [DllImport("libc", EntryPoint = "usleep")]
    private static extern int SleepMicroseconds(uint microseconds);
}
