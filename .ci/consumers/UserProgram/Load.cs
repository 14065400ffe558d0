using System.Collections.Concurrent;
using System.Text.Json;

namespace UserProgram;

/// <summary>Fills a cluster and keeps calling it. It answers each line of input with its counts so far, as JSON.</summary>
internal sealed class Load(AdaptiveCacheClient cache, CachePartitionMap partitions)
{
    private const int Callers = 8;

    private static readonly string[] Residents = [.. Enumerable.Range(0, 10_000).Select(number => $"resident:{number}")];
    private static readonly Expiration Hour = Expiration.After(TimeSpan.FromHours(1));

    private readonly ConcurrentQueue<string> _failures = new();
    private long _rounds;

    public static async Task RunAsync(IServiceProvider services)
    {
        var cache = services.GetRequiredService<AdaptiveCacheClient>();
        var load = new Load(cache, await services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync());
        var options = new CacheEntryOptions { Expiration = Hour, Tags = ["residents"] };
        foreach (var keys in Residents.Chunk(1000))
        {
            await cache.SetManyAsync(keys.Select(key => KeyValuePair.Create(key, ValueOf(key))), options);
        }

        for (var caller = 0; caller < Callers; caller++)
        {
            _ = load.CallForEverAsync(caller);
        }

        while (await Task.Factory.StartNew(Console.ReadLine, TaskCreationOptions.LongRunning) is { } line)
        {
            var kept = line == "kept" ? await load.MeasureKeptAsync() : 0;
            Console.WriteLine(JsonSerializer.Serialize(new { Rounds = load._rounds, Failures = load._failures.Take(20), Kept = kept }));
        }
    }

    private static string ValueOf(string key) => key.PadRight(300, '.');

    // By listing memory, because a get would also find what is only in a store.
    private async Task<double> MeasureKeptAsync()
    {
        var entries = await cache.GetEntriesAsync<string>().ToHashSetAsync();
        return (double)Residents.Count(key => entries.Contains(KeyValuePair.Create(key, ValueOf(key)))) / Residents.Length;
    }

    private async Task CallForEverAsync(int caller)
    {
        for (var round = 0; ; round++)
        {
            try
            {
                await CallAsync($"caller:{caller}:{round % 50}", $"{round}");
                Interlocked.Increment(ref _rounds);
            }
            catch (Exception exception)
            {
                _failures.Enqueue($"{exception.GetType().Name}: {exception.Message}");
            }

            await Task.Delay(20);
        }
    }

    // Nobody else writes this key, so every answer is known.
    private async Task CallAsync(string key, string value)
    {
        await cache.SetAsync(key, value, Hour);
        var found = await cache.TryGetAsync<string>(key);
        Require(found.Value == value, "A get did not return the last set.");
        Require(await cache.CompareAndSetAsync(key, "swapped", found.Version), "A compare-and-set lost to nobody.");
        var bytes = await partitions.GetPartition(key).GetAsync(key);
        Require("swapped"u8.SequenceEqual(bytes), "The grain had another value.");
        await cache.RemoveAsync(key);
        Require(await cache.GetOrCreateAsync(key, (_, _) => ValueTask.FromResult(value)) == value, "A removed value came back.");
    }

    private static void Require(bool holds, string problem)
    {
        if (!holds)
        {
            throw new InvalidOperationException(problem);
        }
    }
}
