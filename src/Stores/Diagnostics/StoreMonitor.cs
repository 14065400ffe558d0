using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Times one cache's calls to the store, and reports their faults. Every fault is counted; few are logged.</summary>
internal sealed class StoreMonitor(string cacheName, TimeSpan timeout, TimeProvider timers, StoreInstruments instruments, ILogger logger)
{
    // Why a record could not be read.
    public const string Corrupt = "corrupt";
    public const string NewerFormat = "newer_format";
    public const string NotDeserializable = "not_deserializable";

    private static readonly TimeSpan LogInterval = TimeSpan.FromSeconds(30);

    private readonly KeyValuePair<string, object?> _cache = new("cache.name", cacheName);
    private readonly ConcurrentDictionary<string, long> _loggedAt = new();

    public TimeProvider Timers => timers;

    /// <summary>Gives every counter a series at zero. Without one, a query for increases misses the first fault.</summary>
    public void StartCounters()
    {
        Read(hits: 0, misses: 0);
        instruments.DroppedWrites.Add(0, _cache);
        foreach (var type in Enum.GetValues<CacheStoreFailure>().Select(NameOf).Concat([Corrupt, NewerFormat, NotDeserializable]))
        {
            instruments.Faults.Add(0, _cache, new("error.type", type));
        }
    }

    /// <summary>Calls the store within the time limit. Throws only <see cref="CacheStoreException"/>.</summary>
    public async Task<T> CallAsync<T>(string operation, Func<CancellationToken, Task<T>> call)
    {
        var start = timers.GetTimestamp();
        using var limit = new CancellationTokenSource(timeout, timers);
        try
        {
            var result = await call(limit.Token).WaitAsync(limit.Token).ConfigureAwait(false);
            if (_loggedAt.TryRemove(operation, out _))
            {
                StoreLog.Recovered(logger, operation, cacheName);
            }

            return result;
        }
        catch (Exception exception)
        {
            var failure = Explain(exception, limit.IsCancellationRequested);
            Fault(failure.Failure);
            if (ShouldLog(operation))
            {
                StoreLog.Failed(logger, operation, cacheName, failure);
            }

            throw failure;
        }
        finally
        {
            instruments.Duration.Record(timers.GetElapsedTime(start).TotalSeconds, _cache, new("store.operation", operation));
        }
    }

    public void Read(int hits, int misses)
    {
        instruments.Hits.Add(hits, _cache);
        instruments.Misses.Add(misses, _cache);
    }

    public void Fault(CacheStoreFailure failure) => Fault(NameOf(failure));

    public void Unreadable(string cause)
    {
        Fault(cause);
        if (ShouldLog(cause))
        {
            StoreLog.Unreadable(logger, cacheName, cause);
        }
    }

    public void NotRestored(Exception exception)
    {
        if (ShouldLog(nameof(NotRestored)))
        {
            StoreLog.NotRestored(logger, cacheName, exception);
        }
    }

    public void Dropped(int count, string cause)
    {
        instruments.DroppedWrites.Add(count, _cache);
        if (count > 0 && ShouldLog(cause))
        {
            StoreLog.Dropped(logger, count, cacheName, cause);
        }
    }

    private static string NameOf(CacheStoreFailure failure) => failure switch
    {
        CacheStoreFailure.Full => "full",
        CacheStoreFailure.TooLarge => "too_large",
        CacheStoreFailure.Overloaded => "overloaded",
        CacheStoreFailure.Fenced => "fenced",
        _ => "unavailable",
    };

    private void Fault(string type) => instruments.Faults.Add(1, _cache, new("error.type", type));

    private CacheStoreException Explain(Exception exception, bool timedOut) => exception switch
    {
        CacheStoreException failure => failure,
        OperationCanceledException when timedOut =>
            new(
                CacheStoreFailure.Unavailable,
                $"The store of cache '{cacheName}' did not answer within {timeout} ({DriverSettings.Section}:Timeout)."),
        _ => new(CacheStoreFailure.Unavailable, $"The store of cache '{cacheName}' is unavailable: {exception.Message}", exception),
    };

    private bool ShouldLog(string topic)
    {
        if (_loggedAt.TryGetValue(topic, out var last) && timers.GetElapsedTime(last) < LogInterval)
        {
            return false;
        }

        _loggedAt[topic] = timers.GetTimestamp();
        return true;
    }
}
