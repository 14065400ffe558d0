using System.Reflection;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The database's path and the files beside it.</summary>
internal sealed class DatabaseFolder(string? configured)
{
    // The reserve grows in these steps, and always has one to spare: room for the log of a few removals.
    private const int ReserveStep = 1 << 20;

    public string Database { get; } =
        Path.GetFullPath(Path.Combine(string.IsNullOrWhiteSpace(configured) ? DefaultFolder() : configured, "cache.db"));

    /// <summary>Gets what tells this database from one that was, or will be, at the same path. Null if there is none.</summary>
    /// <remarks>A connection goes on using a deleted file without an error, and .NET has no other way to tell two files apart.</remarks>
    public DateTime? Identity => File.Exists(Database) ? File.GetLastWriteTimeUtc(Stamp) : null;

    public bool HasLog => File.Exists(Log);

    private string Log => Database + "-wal";

    private string Stamp => Database + ".created";

    private string Reserve => Database + ".reserve";

    /// <summary>Makes sure that there is a database file, which may be empty, and returns its <see cref="Identity"/>.</summary>
    public DateTime? Prepare()
    {
        if (!File.Exists(Database))
        {
            var folder = Path.GetDirectoryName(Database)!;
            _ = OperatingSystem.IsWindows()
                ? Directory.CreateDirectory(folder)
                : Directory.CreateDirectory(folder, UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute);
            DeleteLog();
            File.WriteAllBytes(Stamp, []);
            File.SetLastWriteTimeUtc(Stamp, DateTime.UtcNow);
            CreateEmptyDatabase();
        }

        return Identity;
    }

    public void SetAside()
    {
        File.Move(Database, Database + ".corrupt", overwrite: true);
        DeleteLog();
    }

    /// <summary>Holds the disk space that is needed to move the log into a database of this size, and then to remove rows.</summary>
    /// <returns>False if the disk has too little.</returns>
    public bool TryReserve(long databaseBytes)
    {
        var needed = Math.Max(0, databaseBytes - LengthOf(Database)) + ReserveStep;
        try
        {
            // Random, because a file system may keep zeros in no space at all.
            while (LengthOf(Reserve) < needed)
            {
                var filling = new byte[ReserveStep];
                Random.Shared.NextBytes(filling);
                File.AppendAllBytes(Reserve, filling);
            }

            return true;
        }
        catch (IOException exception)
        {
            // In a deleted folder there is nothing to protect, and the check that follows each transaction notices it.
            return exception is DirectoryNotFoundException;
        }
    }

    public void ReleaseReserve() => File.Delete(Reserve);

    private static long LengthOf(string path) => new FileInfo(path) is { Exists: true } file ? file.Length : 0;

    private static string DefaultFolder() =>
        Path.Combine(UserCaches(), "adaptive-cache", Assembly.GetEntryAssembly()?.GetName().Name ?? "default");

    private static string UserCaches()
    {
        if (OperatingSystem.IsWindows())
        {
            return Environment.GetFolderPath(Environment.SpecialFolder.LocalApplicationData);
        }

        var home = Environment.GetFolderPath(Environment.SpecialFolder.UserProfile);
        return OperatingSystem.IsMacOS()
            ? Path.Combine(home, "Library", "Caches")
            : DriverSettings.Variable(configuration: null, "XDG_CACHE_HOME") ?? Path.Combine(home, ".cache");
    }

    private void CreateEmptyDatabase()
    {
        try
        {
            // Never an existing file: closing any handle to one drops the locks that SQLite holds on it in this process.
            File.OpenHandle(Database, FileMode.CreateNew, FileAccess.Write, FileShare.ReadWrite).Dispose();
        }
        catch (IOException) when (File.Exists(Database))
        {
            // Another process was quicker.
        }
    }

    private void DeleteLog()
    {
        File.Delete(Log);
        File.Delete(Database + "-shm");
    }
}
