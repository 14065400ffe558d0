using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The disk store: one SQLite database for all caches of a host.</summary>
internal sealed class SqliteStore : ICacheStore, IDisposable
{
    // On a full disk, few enough for their log to fit where the reserve was.
    private const int RemovalsWhenFull = 16;

    private readonly TimeProvider _time;
    private readonly DatabaseFile _file;
    private readonly TransactionQueue _reads;
    private readonly TransactionQueue _writes;

    public SqliteStore(DiskStoreOptions options, TimeProvider? time = null, ILoggerFactory? loggers = null, IMeterFactory? meters = null)
    {
        // One record must not be able to push out most of the others.
        MaxRecordBytes = (int)Math.Min(options.MaxBytes / 4, 128 << 20);
        _time = time ?? TimeProvider.System;
        var logger = (loggers ?? NullLoggerFactory.Instance).CreateLogger(DriverSettings.TelemetryName);
        var faults = meters?.Create(DriverSettings.TelemetryName)
            .CreateCounter<long>(DriverSettings.FaultCounter, DriverSettings.FaultUnit, DriverSettings.FaultDescription);
        _file = new DatabaseFile(options, logger, faults);
        _reads = new TransactionQueue("Cache disk reader", work => _file.Read(session =>
        {
            session.Execute("BEGIN");
            var results = work(session);
            session.Execute("COMMIT");
            return results;
        }));
        _writes = new TransactionQueue("Cache disk writer", work => _file.Write(session =>
        {
            session.Execute("BEGIN IMMEDIATE");
            session.HasAddedRows = false;
            var results = work(session);
            var bytes = session.Trim(options.MaxBytes, Now);
            if (session.HasAddedRows)
            {
                _file.ReserveRoom(bytes);
            }

            session.Execute("COMMIT");
            return results;
        }));
    }

    public bool IsShared => false;

    public int MaxRecordBytes { get; }

    public string IsolationSetting => $"{DriverSettings.Section}:{nameof(DiskStoreOptions.Path)}";

    private long Now => _time.GetUtcNow().ToUnixTimeMilliseconds();

    public Task<IReadOnlyList<StoreRecord?>> ReadAsync(string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken) =>
        _reads.RunAsync<IReadOnlyList<StoreRecord?>>(
            session => [.. keys.Select(key => session.Find(cacheName, key, Now))], cancellationToken);

    public async Task<StoreFence?> WriteAsync(
        string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes, CancellationToken cancellationToken)
    {
        try
        {
            return await _writes.RunAsync(session => Write(session, cacheName, fences, changes), cancellationToken).ConfigureAwait(false);
        }
        catch (CacheStoreException) when (changes.All(change => change.Kind != StoreChangeKind.Set))
        {
            // The disk is full. Removals still fit a few at a time, away from other callers' sets.
            foreach (var few in changes.Chunk(RemovalsWhenFull).DefaultIfEmpty([]))
            {
                var writing = _writes.RunAloneAsync(session => Write(session, cacheName, fences, few), cancellationToken);
                if (await writing.ConfigureAwait(false) is { } standing)
                {
                    return standing;
                }
            }

            return null;
        }
    }

    public Task<StoreKeyPage> ListKeysAsync(string cacheName, string? tag, string? cursor, CancellationToken cancellationToken) =>
        _reads.RunAsync(session => session.ListKeys(cacheName, tag, cursor), cancellationToken);

    public async Task RemoveExpiredAsync(CancellationToken cancellationToken)
    {
        while (await _writes.RunAsync(session => session.RemoveSomeExpired(Now), cancellationToken).ConfigureAwait(false))
        {
            // A page at a time, so that writes get their turn.
        }
    }

    public void Dispose()
    {
        _reads.Dispose();
        _writes.Dispose();
        _file.Dispose();
    }

    private StoreFence? Write(SqliteSession session, string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes)
    {
        var now = Now;
        var standing = session.Raise(cacheName, fences, now);
        foreach (var change in standing is null ? changes : [])
        {
            session.Apply(cacheName, change, now);
        }

        return standing;
    }
}
