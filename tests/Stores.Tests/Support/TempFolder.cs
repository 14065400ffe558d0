namespace Orleans.AdaptiveCache.Stores.Tests;

internal sealed class TempFolder : IDisposable
{
    public string Path { get; } = Directory.CreateTempSubdirectory("adaptive-cache-stores-").FullName;

    public string Database => System.IO.Path.Combine(Path, "cache.db");

    public void Dispose() => Directory.Delete(Path, recursive: true);
}
