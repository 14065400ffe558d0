using System.Collections.Concurrent;
using System.Diagnostics;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>
/// Writes keys of every partition through each of some silos, and reads them all through every silo. If a key ever has two owners,
/// one of them misses a write, and a read through it is stale.
/// </summary>
internal sealed class CrossTraffic : IAsyncDisposable
{
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(500);

    private readonly History _history = new();
    private readonly ConcurrentDictionary<string, long> _lastAcknowledged = new();
    private readonly Task _running;
    private volatile bool _isRunning = true;
    private int _answeredReads;

    public CrossTraffic(ServerProcess[] writers, ServerProcess[] readers) => _running = Task.WhenAll(
        from writer in writers
        from key in KeysOf(writer)
        from loop in readers.Select(reader => ReadAsync(reader, key)).Append(WriteAsync(writer, key))
        select loop);

    /// <summary>Waits until every partition has acknowledged a write that began, through this silo, after now.</summary>
    public Task WaitForWritesAsync(ServerProcess writer)
    {
        var since = Stopwatch.GetTimestamp();
        var keys = KeysOf(writer);
        return Eventually.HoldsAsync(
            () => keys.All(key => _lastAcknowledged.GetValueOrDefault(key) > since), "every partition takes writes");
    }

    public async Task StopAndCheckAsync(Stage stage)
    {
        await DisposeAsync();
        var stale = _history.FindStaleReads(since: 0).Count;
        stage.Check(stale == 0 && _answeredReads > 0, $"{stale} of {_answeredReads} answered reads were stale");
    }

    public async ValueTask DisposeAsync()
    {
        _isRunning = false;
        await _running;
    }

    private static string[] KeysOf(ServerProcess writer) => Stage.KeysOf($"by-{writer.SiloPort}");

    private async Task WriteAsync(ServerProcess silo, string key)
    {
        for (var number = 1; _isRunning; number++)
        {
            var started = Stopwatch.GetTimestamp();
            var isAcknowledged = await silo.TrySetAsync(key, $"{number}");
            _history.Add(new History.Write(key, number, IsRemoval: false, isAcknowledged, Stopwatch.GetTimestamp()));
            if (isAcknowledged)
            {
                _lastAcknowledged[key] = started;
            }

            await Task.Delay(Pause);
        }
    }

    private async Task ReadAsync(ServerProcess silo, string key)
    {
        while (_isRunning)
        {
            try
            {
                var started = Stopwatch.GetTimestamp();
                _history.Add(new History.Read(key, Traffic.Parse(await silo.GetAsync(key)), started));
                Interlocked.Increment(ref _answeredReads);
            }
            catch (HttpRequestException)
            {
                // A silo that is not sure must refuse.
            }

            await Task.Delay(Pause);
        }
    }
}
