using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Text;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>The load during one event, recorded in the history. Its failed calls are counted by kind.</summary>
internal sealed class Traffic
{
    private const int Writers = 8;
    private const int Readers = 16;
    private static long s_lastNumber;

    private readonly History _history;
    private readonly TimeSpan _pause;
    private readonly Task _writing;
    private readonly Task _reading;
    private volatile bool _isWriting = true;
    private volatile bool _isReading = true;
    private long _calls;
    private long _hits;
    private long _slowestLoad;

    public Traffic(History history, AdaptiveCacheClient[] clients, CachePartitionMap partitions, string[] residents, TimeSpan pause)
    {
        _history = history;
        _pause = pause;
        AdaptiveCacheClient Any() => clients[Random.Shared.Next(clients.Length)];
        static string AnyOf(string[] keys) => keys[Random.Shared.Next(keys.Length)];

        Task ReadHotAsync() => ReadAsync("get", AnyOf(HotKeys), key => Any().GetAsync<string>(key).AsTask());
        async Task CountHitAsync() => Interlocked.Add(ref _hits, await Any().GetAsync<byte[]>(AnyOf(residents)) is null ? 0 : 1);

        _writing = Task.WhenAll(Enumerable.Range(0, Writers)
            .Select(writer => RepeatAsync(() => _isWriting, () => WriteAsync(clients[writer % clients.Length], writer))));
        _reading = Task.WhenAll([
            .. Enumerable.Range(0, Readers).Select(_ => RepeatAsync(() => _isReading, ReadHotAsync)),
            RepeatAsync(() => _isReading, () => ReadAsync("grain", AnyOf(HotKeys), key => GetFromGrainAsync(partitions, key))),
            RepeatAsync(() => _isReading, () => CallAsync("get", CountHitAsync)),
            RepeatAsync(() => _isReading, () => LoadAsync(Any())),
        ]);
    }

    /// <summary>Keys that are overwritten and removed all the time. Each belongs to one writer.</summary>
    public static string[] HotKeys { get; } = [.. Enumerable.Range(0, 256).Select(number => $"hot:{number}")];

    public long Started { get; } = Stopwatch.GetTimestamp();

    public long Calls => Interlocked.Read(ref _calls);

    /// <summary>Hits on the keys that were written before the event.</summary>
    public long Hits => Interlocked.Read(ref _hits);

    public TimeSpan SlowestLoad => new(_slowestLoad);

    public ConcurrentDictionary<string, int> Failures { get; } = new();

    public static long? Parse(string? value) => value is null ? null : long.Parse(value, CultureInfo.InvariantCulture);

    public static bool IsFailedCall(Exception exception) =>
        exception is CacheUnavailableException or OrleansException or TimeoutException or HttpRequestException;

    public Task StopWritingAsync()
    {
        _isWriting = false;
        return _writing;
    }

    public Task StopAsync()
    {
        _isReading = false;
        return Task.WhenAll(StopWritingAsync(), _reading);
    }

    public async Task StopAndCheckAsync(Report report, bool mayFail)
    {
        await StopAsync();
        var failures = Failures.IsEmpty
            ? "none"
            : string.Join(", ", Failures.Select(failure => $"{failure.Value} {failure.Key}"));
        var isAllowed = Failures.Keys.All(kind => mayFail && !kind.StartsWith("load", StringComparison.Ordinal));
        report.Check(
            isAllowed, $"{Calls} calls in {Stopwatch.GetElapsedTime(Started).TotalSeconds:F0} s; failed: {failures}");

        // None even from a frozen silo: it takes longer to be declared dead than its permit to serve lasts.
        var stale = _history.FindStaleReads(Started);
        report.Check(
            stale.Count == 0, $"{stale.Count} stale reads{(stale.Count > 0 ? $", the worst by {stale.Max().TotalSeconds:F3} s" : "")}");
        report.Record("staleReads", stale.Count, (a, b) => a + b);
    }

    public Task<bool> ReadAsync(string kind, string key, Func<string, Task<string?>> read)
    {
        var started = Stopwatch.GetTimestamp();
        return CallAsync(kind, async () => _history.Add(new History.Read(key, Parse(await read(key)), started)));
    }

    private static async Task<string?> GetFromGrainAsync(CachePartitionMap partitions, string key) =>
        await partitions.GetPartition(key).GetAsync(key).WaitAsync(TimeSpan.FromSeconds(10)) is { } value
            ? Encoding.UTF8.GetString(value)
            : null;

    private async Task RepeatAsync(Func<bool> isRunning, Func<Task> step)
    {
        while (isRunning())
        {
            await Task.WhenAll(step(), Task.Delay(_pause));
        }
    }

    private async Task WriteAsync(AdaptiveCacheClient client, int writer)
    {
        await WriteAsync(
            client, HotKeys[(Random.Shared.Next(HotKeys.Length / Writers) * Writers) + writer], isRemoval: Random.Shared.Next(10) == 0);

        // A later write would hide the loss of an earlier one, so some keys are written once and then left alone, or removed.
        var key = $"ledger:{Guid.NewGuid():N}";
        if (Random.Shared.Next(4) == 0 && await WriteAsync(client, key, isRemoval: false) && Random.Shared.Next(4) == 0)
        {
            await WriteAsync(client, key, isRemoval: true);
        }
    }

    private async Task<bool> WriteAsync(AdaptiveCacheClient client, string key, bool isRemoval)
    {
        var number = Interlocked.Increment(ref s_lastNumber);
        var isAcknowledged = await CallAsync(
            "write", () => isRemoval ? client.RemoveAsync(key).AsTask() : client.SetAsync(key, $"{number}").AsTask());
        _history.Add(new History.Write(key, number, isRemoval, isAcknowledged, Stopwatch.GetTimestamp()));
        return isAcknowledged;
    }

    private async Task LoadAsync(AdaptiveCacheClient client)
    {
        var started = Stopwatch.GetTimestamp();
        var key = $"loaded:{Random.Shared.Next(1000)}";
        var expiration = Expiration.After(TimeSpan.FromSeconds(2));
        await CallAsync("load", async () => await client.GetOrCreateAsync(key, (_, _) => ValueTask.FromResult(key), expiration));
        _slowestLoad = Math.Max(_slowestLoad, Stopwatch.GetElapsedTime(started).Ticks);
    }

    private async Task<bool> CallAsync(string kind, Func<Task> call)
    {
        Interlocked.Increment(ref _calls);
        try
        {
            await call();
            return true;
        }
        catch (Exception exception) when (IsFailedCall(exception))
        {
            Failures.AddOrUpdate($"{kind} {exception.GetType().Name}", 1, (_, count) => count + 1);
            return false;
        }
    }
}
