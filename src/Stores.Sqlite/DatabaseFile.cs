using System.Reflection;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Owns the file and its two connections, so that reads never wait for a commit. Replaces a damaged file.</summary>
internal sealed partial class DatabaseFile(DiskStoreOptions options, ILogger logger, StoreInstruments? instruments) : IDisposable
{
    private const int Corrupt = 11;
    private const int Full = 13;
    private const int NotADatabase = 26;

    private readonly string _path = Path.GetFullPath(Path.Combine(string.IsNullOrWhiteSpace(options.Path) ? DefaultFolder() : options.Path, "cache.db"));
    private readonly Lane _reader = new();
    private readonly Lane _writer = new();
    private readonly Lock _opening = new();
    private int _generation;

    public T Read<T>(Func<SqliteSession, T> work) => Run(_reader, work);

    public T Write<T>(Func<SqliteSession, T> work) => Run(_writer, work);

    public void Dispose() => CloseBoth(then: static () => { });

    private static string DefaultFolder()
    {
        var home = Environment.GetFolderPath(Environment.SpecialFolder.UserProfile);
        var caches = OperatingSystem.IsWindows() ? Environment.GetFolderPath(Environment.SpecialFolder.LocalApplicationData)
            : OperatingSystem.IsMacOS() ? Path.Combine(home, "Library", "Caches")
            : Environment.GetEnvironmentVariable("XDG_CACHE_HOME") is { Length: > 0 } configured ? configured
            : Path.Combine(home, ".cache");
        return Path.Combine(caches, "adaptive-cache", Assembly.GetEntryAssembly()?.GetName().Name ?? "default");
    }

    [LoggerMessage(10, LogLevel.Error, "The cache database {Path} is damaged. It has been renamed to end in .corrupt, and the store starts empty.")]
    private static partial void LogDamaged(ILogger logger, string path, Exception exception);

    private T Run<T>(Lane lane, Func<SqliteSession, T> work, bool isRetry = false)
    {
        // People empty their cache folders, and an open connection would go on writing to the deleted file.
        if (lane.Session is not null && !File.Exists(_path))
        {
            Dispose();
        }

        var generation = Volatile.Read(ref _generation);
        try
        {
            return RunOnce(lane, work);
        }
        catch (SqliteException exception) when (exception.SqliteErrorCode is Corrupt or NotADatabase && !isRetry)
        {
            CloseBoth(then: () => SetAside(generation, exception));
            return Run(lane, work, isRetry: true);
        }
        catch (SqliteException exception) when (exception.SqliteErrorCode == Full)
        {
            throw new CacheStoreException(CacheStoreFailure.Full, $"The disk that holds {_path} is full.", exception);
        }
    }

    private T RunOnce<T>(Lane lane, Func<SqliteSession, T> work)
    {
        lock (lane.Gate)
        {
            try
            {
                return work(lane.Session ??= Open());
            }
            catch
            {
                // Closing rolls back, and a new connection notices when the file is writable again.
                lane.Close();
                throw;
            }
        }
    }

    private SqliteSession Open()
    {
        lock (_opening)
        {
            var folder = Path.GetDirectoryName(_path)!;
            _ = OperatingSystem.IsWindows()
                ? Directory.CreateDirectory(folder)
                : Directory.CreateDirectory(folder, UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute);
            return SqliteSession.Open(_path, options);
        }
    }

    private void SetAside(int generation, SqliteException cause)
    {
        // Both connections may have found the same damage.
        if (generation == _generation)
        {
            File.Move(_path, _path + ".corrupt", overwrite: true);
            File.Delete(_path + "-wal");
            File.Delete(_path + "-shm");
            _generation++;
            instruments?.Faults.Add(1, new KeyValuePair<string, object?>("error.type", "corrupt"));
            LogDamaged(logger, _path, cause);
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

    private sealed class Lane
    {
        public Lock Gate { get; } = new();

        public SqliteSession? Session { get; set; }

        public void Close()
        {
            Session?.Dispose();
            Session = null;
        }
    }
}
