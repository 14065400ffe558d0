using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The disk store: one SQLite database for all caches of a host.</summary>
internal sealed class SqliteStore : ICacheStore, IDisposable
{
    private readonly TimeProvider _time;
    private readonly DatabaseFile _file;
    private readonly TransactionQueue _reads;
    private readonly TransactionQueue _writes;

    public SqliteStore(DiskStoreOptions options, TimeProvider? time = null, ILoggerFactory? loggers = null, StoreInstruments? instruments = null)
    {
        // One record must not be able to push out most of the others.
        MaxRecordBytes = (int)Math.Min(options.MaxBytes / 4, StoreLimits.MaxValueBytes);
        _time = time ?? TimeProvider.System;
        _file = new DatabaseFile(options, (loggers ?? NullLoggerFactory.Instance).CreateLogger(StoreInstruments.MeterName), instruments);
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
            var results = work(session);
            session.Trim(options.MaxBytes, Now);
            session.Execute("COMMIT");
            return results;
        }));
    }

    public bool IsShared => false;

    public int MaxRecordBytes { get; }

    private long Now => _time.GetUtcNow().ToUnixTimeMilliseconds();

    public Task<IReadOnlyList<StoreRecord?>> ReadAsync(string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken) =>
        _reads.RunAsync<IReadOnlyList<StoreRecord?>>(session => [.. keys.Select(key => session.Find(cacheName, key, Now))], cancellationToken);

    public Task<StoreFence?> WriteAsync(string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes, CancellationToken cancellationToken) =>
        _writes.RunAsync(
            session =>
            {
                var now = Now;
                var standing = session.Raise(cacheName, fences, now);
                foreach (var change in standing is null ? changes : [])
                {
                    session.Apply(cacheName, change, now);
                }

                return standing;
            },
            cancellationToken);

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
}
