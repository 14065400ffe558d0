using System.Diagnostics.Metrics;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Owns the file's two connections, so that reads never wait for a commit, and recovers from what can befall a file.</summary>
/// <remarks>
/// After each of these, the work runs again:
/// <list type="number">
/// <item>The file was deleted, as when people empty their cache folders. A new one is made.</item>
/// <item>It is damaged. It is set aside, and a new one is made.</item>
/// <item>
/// The disk is full. Even a removal needs room in the log, and emptying the log needs room in the database. So every set first
/// holds that room in a reserve file, which is now given up. Sets work again once it can be held again.
/// </item>
/// </list>
/// </remarks>
internal sealed partial class DatabaseFile(DiskStoreOptions options, ILogger logger, Counter<long>? faults) : IDisposable
{
    private const int Corrupt = 11;
    private const int Full = 13;
    private const int NotADatabase = 26;
    private const int CannotGrowLogIndex = 4874;

    // Enough for the file to be deleted while one of the other two is being mended.
    private const int MaxAttempts = 3;

    private readonly DatabaseFolder _folder = new(options.Path);
    private readonly SessionSlot _reader = new();
    private readonly SessionSlot _writer = new();
    private readonly Lock _opening = new();

    public T Read<T>(Func<SqliteSession, T> work) => Run(_reader, work);

    public T Write<T>(Func<SqliteSession, T> work) => Run(_writer, work);

    /// <summary>To be called before a transaction that has added rows is committed.</summary>
    public void ReserveRoom(long databaseBytes)
    {
        if (!_folder.TryReserve(databaseBytes))
        {
            throw new SqliteException("There is no room for the reserve file.", Full);
        }
    }

    public void Dispose() => CloseBoth(then: static () => { });

    private static bool IsFull(SqliteException exception) =>
        exception.SqliteErrorCode == Full || exception.SqliteExtendedErrorCode == CannotGrowLogIndex;

    [LoggerMessage(10, LogLevel.Error,
        "The cache database {Path} is damaged. It has been renamed to end in .corrupt, and the store starts empty.")]
    private static partial void LogDamaged(ILogger logger, string path, Exception exception);

    private T Run<T>(SessionSlot slot, Func<SqliteSession, T> work)
    {
        var hasMadeRoom = false;
        for (var attempt = 1; attempt <= MaxAttempts; attempt++)
        {
            try
            {
                if (TryRun(slot, work, out var result))
                {
                    return result;
                }

                CloseBoth(then: static () => { });
            }
            catch (SqliteException exception) when (exception.SqliteErrorCode is Corrupt or NotADatabase && attempt < MaxAttempts)
            {
                CloseBoth(then: () => SetAside(slot.Identity, exception));
            }
            catch (SqliteException exception) when (IsFull(exception) && !hasMadeRoom && attempt < MaxAttempts)
            {
                CloseBoth(then: MakeRoom);
                hasMadeRoom = true;
            }
            catch (SqliteException exception) when (IsFull(exception))
            {
                // Before something else on the disk takes the room that removals need.
                CloseBoth(then: () => _folder.TryReserve(databaseBytes: 0));
                throw new CacheStoreException(CacheStoreFailure.Full, $"The disk that holds {_folder.Database} is full.", exception);
            }
        }

        throw new IOException($"{_folder.Database} keeps being deleted.");
    }

    /// <returns>False if the work was done on a file that is no longer there.</returns>
    private bool TryRun<T>(SessionSlot slot, Func<SqliteSession, T> work, out T result)
    {
        lock (slot.Gate)
        {
            try
            {
                result = work(slot.Session ?? Open(slot));
                return slot.Identity == _folder.Identity && slot.HasLog == _folder.HasLog;
            }
            catch
            {
                // Closing rolls back, and a new connection notices when the file is writable again.
                slot.Close();
                throw;
            }
        }
    }

    private SqliteSession Open(SessionSlot slot)
    {
        lock (_opening)
        {
            slot.Identity = _folder.Prepare();
            slot.Session = SqliteSession.Open(_folder.Database, options);
            slot.HasLog = _folder.HasLog;
            return slot.Session;
        }
    }

    private void SetAside(DateTime? damaged, SqliteException cause)
    {
        // Both connections may have found the same damage.
        if (damaged == _folder.Identity)
        {
            _folder.SetAside();
            faults?.Add(1, new KeyValuePair<string, object?>("error.type", "corrupt"));
            LogDamaged(logger, _folder.Database, cause);
        }
    }

    private void MakeRoom()
    {
        _folder.ReleaseReserve();
        try
        {
            Open(_writer).GiveBackSpace();
        }
        catch (SqliteException exception) when (IsFull(exception))
        {
            // What it did free may be enough.
            _writer.Close();
        }
    }

    private void CloseBoth(Action then)
    {
        lock (_writer.Gate)
        {
            lock (_reader.Gate)
            {
                _reader.Close();
                _writer.Close();
                then();
            }
        }
    }

    /// <summary>The place of one connection, and what it found when it was opened.</summary>
    private sealed class SessionSlot
    {
        public Lock Gate { get; } = new();

        public SqliteSession? Session { get; set; }

        public DateTime? Identity { get; set; }

        public bool HasLog { get; set; }

        public void Close()
        {
            Session?.Dispose();
            Session = null;
        }
    }
}
