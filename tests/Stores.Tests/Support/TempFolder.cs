namespace Orleans.AdaptiveCache.Stores.Tests;

internal sealed class TempFolder(string parent = null) : IDisposable
{
    public string Path { get; } =
        Directory.CreateDirectory(System.IO.Path.Combine(parent ?? System.IO.Path.GetTempPath(), $"adaptive-cache-{Guid.NewGuid():N}"))
            .FullName;

    public string Database => System.IO.Path.Combine(Path, "cache.db");

    public void Dispose() => Directory.Delete(Path, recursive: true);
}
