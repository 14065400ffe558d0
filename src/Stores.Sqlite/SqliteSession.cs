using System.Globalization;
using Microsoft.Data.Sqlite;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>One connection with its prepared statements, whose parameters are <c>?1</c>, <c>?2</c> and so on. Not thread-safe.</summary>
internal sealed class SqliteSession : IDisposable
{
    private const int SchemaVersion = 1;
    private const int PageBytes = 4096;
    private const int MaxLogBytes = 32 << 20;
    private const int LockTimeoutSeconds = 2;

    // Keys and tags are blobs because they may contain NUL. A replaced row gets a new id, so ids give the order of eviction.
    private const string Schema = """
        PRAGMA auto_vacuum = INCREMENTAL;
        PRAGMA journal_mode = WAL;
        BEGIN IMMEDIATE;
        CREATE TABLE IF NOT EXISTS entries (
            id INTEGER PRIMARY KEY, cache TEXT NOT NULL, key BLOB NOT NULL, expires INTEGER, data BLOB NOT NULL, UNIQUE (cache, key));
        CREATE INDEX IF NOT EXISTS entries_by_expiry ON entries (expires) WHERE expires IS NOT NULL;
        CREATE TABLE IF NOT EXISTS tags (
            entry INTEGER NOT NULL REFERENCES entries ON DELETE CASCADE, tag BLOB NOT NULL, PRIMARY KEY (entry, tag)) WITHOUT ROWID;
        CREATE INDEX IF NOT EXISTS tags_by_tag ON tags (tag);
        CREATE TABLE IF NOT EXISTS fences (
            cache TEXT NOT NULL, name TEXT NOT NULL, token INTEGER NOT NULL, expires INTEGER NOT NULL,
            PRIMARY KEY (cache, name)) WITHOUT ROWID;
        PRAGMA user_version = 1;
        COMMIT;
        """;

    // With less than FULL, a power cut could undo a removal.
    private const string Settings = "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA cache_size = -16384;";

    private readonly SqliteConnection _connection;
    private readonly Dictionary<string, SqliteCommand> _commands = [];

    private SqliteSession(string path) => _connection = new SqliteConnection(
        new SqliteConnectionStringBuilder { DataSource = path, Pooling = false, DefaultTimeout = LockTimeoutSeconds }.ConnectionString);

    /// <summary>Gets or sets whether the open transaction has added entries.</summary>
    public bool HasAddedRows { get; set; }

    public static SqliteSession Open(string path, DiskStoreOptions options)
    {
        var session = new SqliteSession(path);
        try
        {
            session._connection.Open();
            var version = session.Number("PRAGMA user_version");
            if (version > SchemaVersion)
            {
                throw new NotSupportedException(
                    $"{path} was written by a later release (schema {version}). Upgrade, or choose another {DriverSettings.Section}:Path.");
            }

            // A longer log means fewer checkpoints, but counts against the user's disk too.
            var logBytes = Math.Min(options.MaxBytes / 16, MaxLogBytes);
            var log = string.Create(
                CultureInfo.InvariantCulture,
                $"PRAGMA journal_size_limit = {logBytes}; PRAGMA wal_autocheckpoint = {logBytes / PageBytes};");
            session.Execute(Settings + log + (version == 0 ? Schema : "") + options.ConnectionSetup);
            return session;
        }
        catch
        {
            session.Dispose();
            throw;
        }
    }

    public int Execute(string sql, params ReadOnlySpan<object?> arguments) => Bind(sql, arguments).ExecuteNonQuery();

    public long? Number(string sql, params ReadOnlySpan<object?> arguments) => Bind(sql, arguments).ExecuteScalar() as long?;

    public SqliteDataReader Query(string sql, params ReadOnlySpan<object?> arguments) => Bind(sql, arguments).ExecuteReader();

    public void Dispose()
    {
        foreach (var command in _commands.Values)
        {
            command.Dispose();
        }

        _connection.Dispose();
    }

    private SqliteCommand Bind(string sql, ReadOnlySpan<object?> arguments)
    {
        if (!_commands.TryGetValue(sql, out var command))
        {
            command = new SqliteCommand(sql, _connection);
            _commands[sql] = command;
            for (var i = 1; i <= arguments.Length; i++)
            {
                command.Parameters.Add(new SqliteParameter { ParameterName = string.Create(CultureInfo.InvariantCulture, $"?{i}") });
            }
        }

        for (var i = 0; i < arguments.Length; i++)
        {
            command.Parameters[i].Value = arguments[i] ?? DBNull.Value;
        }

        return command;
    }
}
