using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Diagnostics;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>A host's durable store: opens pipelines to it and removes its expired records.</summary>
internal sealed class StoreTier : IDisposable
{
    private static readonly TimeSpan CleanUpInterval = TimeSpan.FromMinutes(1);

    private readonly ConcurrentDictionary<string, StoreContext> _caches = new();
    private readonly Lock _gate = new();
    private readonly ICacheStore _store;
    private readonly IOptionsMonitor<CacheStoreOptions> _options;
    private readonly TimeProvider _time;
    private readonly GuardedLogger _logger;
    private readonly StoreInstruments _instruments;
    private readonly PeriodicTimer _cleanUpTimer;
    private long _lastToken;

    public StoreTier(
        ICacheStore store, IOptionsMonitor<CacheStoreOptions> options, StoreInstruments instruments, TimeProvider? time = null,
        ILoggerFactory? loggers = null)
    {
        _store = store;
        _options = options;
        _time = time ?? TimeProvider.System;
        _logger = new GuardedLogger(loggers?.CreateLogger(DriverSettings.TelemetryName));
        _instruments = instruments;
        _cleanUpTimer = new PeriodicTimer(CleanUpInterval, _time);
        Background.Run(CleanUpAsync);
    }

    /// <summary>Gets the source of pauses and time limits, which must run even where the host's clock is made to stand still.</summary>
    public TimeProvider Timers { get; init; } = TimeProvider.System;

    public bool IsShared => _store.IsShared;

    /// <summary>Opens a partition's pipeline, which fences every earlier one of that partition.</summary>
    public StorePipeline Open(string cacheName, StorePartition partition) =>
        new(
            _caches.GetOrAdd(cacheName, name => CreateContext(name, name)),
            FenceTokens.OfPartition(partition, NextToken(), _time),
            partition.Owns);

    /// <summary>Opens an in-process cache's pipeline. Other processes may write the same records, but no cluster does.</summary>
    public StorePipeline Open(string cacheName) =>
        new(CreateContext(cacheName, $"in-process/{cacheName}"), FenceTokens.Shared(_time), static _ => true);

    /// <summary>Creates what keeps other clusters off a cache's records, unless the store has no setting to tell them apart.</summary>
    public StoreTenancy? CreateTenancy(string cacheName, Applicant silo) =>
        _store.IsolationSetting is null ? null : new(cacheName, _store, _options.Get(cacheName), silo, Timers, _logger);

    public void Dispose() => _cleanUpTimer.Dispose();

    private StoreContext CreateContext(string name, string nameInStore)
    {
        var options = _options.Get(name);
        var monitor = new StoreMonitor(name, options.Timeout, Timers, _instruments, _logger);
        monitor.StartCounters();
        return new StoreContext(nameInStore, _store, options, _time, monitor);
    }

    private long NextToken()
    {
        lock (_gate)
        {
            _lastToken = Math.Max(_lastToken + 1, _time.GetUtcNow().UtcTicks);
            return _lastToken;
        }
    }

    private async Task CleanUpAsync()
    {
        while (await _cleanUpTimer.WaitForNextTickAsync().ConfigureAwait(false))
        {
            try
            {
                using var limit = new CancellationTokenSource(CleanUpInterval, Timers);
                await _store.RemoveExpiredAsync(limit.Token).WaitAsync(limit.Token).ConfigureAwait(false);
            }
            catch (Exception exception)
            {
                StoreLog.CleanUpFailed(_logger, exception);
            }
        }
    }
}
