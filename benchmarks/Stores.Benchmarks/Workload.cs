using System.Diagnostics;
using System.Runtime;

namespace Orleans.AdaptiveCache.Stores.Benchmarks;

/// <summary>The keys, the value and the way of measuring that all contenders share.</summary>
internal sealed class Workload(int rounds)
{
    public const int Callers = 256;
    public const int KeyCount = 1 << 16;
    public const int HotKeyCount = 1 << 14;

    private static readonly TimeSpan Slice = TimeSpan.FromMilliseconds(150);

    public static string[] Keys { get; } = Shuffled([.. Enumerable.Range(0, KeyCount).Select(i => $"user:{i:D8}")]);

    public static byte[] Value { get; } = Shuffled([.. Enumerable.Range(0, 256).Select(i => (byte)i)]);

    /// <summary>Runs concurrent callers, each on keys of its own, so that no write is saved by coalescing.</summary>
    public static Func<TimeSpan, Task<long>> Concurrently(int keyCount, Func<string, Task> call)
    {
        var next = Enumerable.Range(0, Callers).ToArray();
        return async duration =>
        {
            var start = Stopwatch.GetTimestamp();
            var counts = await Task.WhenAll(Enumerable.Range(0, Callers).Select(caller => Task.Run(async () =>
            {
                long count = 0;
                for (; Stopwatch.GetElapsedTime(start) < duration; count++)
                {
                    await call(Keys[next[caller] = (next[caller] + Callers) % keyCount]);
                }

                return count;
            })));
            return counts.Sum();
        };
    }

    /// <summary>Repeats a step that returns how many operations it made.</summary>
    public static Func<TimeSpan, Task<long>> Repeatedly(Func<Task<int>> step) => async duration =>
    {
        var start = Stopwatch.GetTimestamp();
        var count = 0L;
        while (Stopwatch.GetElapsedTime(start) < duration)
        {
            count += await step();
        }

        return count;
    };

    /// <summary>
    /// Returns each contender's median operations per second. They take turns, so that drift in the machine hits all alike.
    /// </summary>
    public async Task<double[]> RaceAsync(params Func<TimeSpan, Task<long>>[] contenders)
    {
        await WarmUpAsync(contenders);
        var rates = Array.ConvertAll(contenders, _ => new List<double>());
        for (var round = 0; round < rounds; round++)
        {
            for (var i = 0; i < contenders.Length; i++)
            {
                var start = Stopwatch.GetTimestamp();
                rates[i].Add(await contenders[i](Slice) / Stopwatch.GetElapsedTime(start).TotalSeconds);
            }
        }

        return Array.ConvertAll(rates, rate => rate.Order().ElementAt(rounds / 2));
    }

    // On two cores, the background compiler takes seconds to finish and slows whoever runs beside it.
    private static async Task WarmUpAsync(Func<TimeSpan, Task<long>>[] contenders)
    {
        const int MaxRounds = 40;
        const int FewMethods = 10;

        var quietRounds = 0;
        for (var round = 0; round < MaxRounds && quietRounds < 3; round++)
        {
            var compiled = JitInfo.GetCompiledMethodCount();
            foreach (var contender in contenders)
            {
                await contender(Slice);
            }

            quietRounds = JitInfo.GetCompiledMethodCount() - compiled < FewMethods ? quietRounds + 1 : 0;
        }
    }

    private static T[] Shuffled<T>(T[] items)
    {
        new Random(1).Shuffle(items);
        return items;
    }
}
