using System.Diagnostics;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>Finds what tests and benchmarks need from the machine they run on.</summary>
public static class Machine
{
    public static string RepositoryRoot { get; } = FindRepositoryRoot();

    public static string? FindOnPath(string program) =>
        (Environment.GetEnvironmentVariable("PATH") ?? "")
            .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
            .Select(folder => Path.Combine(folder, OperatingSystem.IsWindows() ? program + ".exe" : program))
            .FirstOrDefault(File.Exists);

    /// <inheritdoc cref="PortBlocks"/>
    public static int FreePort() => PortBlocks.Next();

    /// <summary>Kills a process, if there is one, waits for its end and disposes of it.</summary>
    public static async Task KillAsync(Process? process)
    {
        using (process)
        {
            process?.Kill();
            await (process?.WaitForExitAsync() ?? Task.CompletedTask);
        }
    }

    private static string FindRepositoryRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (folder is not null && !File.Exists(Path.Combine(folder.FullName, "Orleans.AdaptiveCache.sln")))
        {
            folder = folder.Parent;
        }

        return folder?.FullName ?? throw new DirectoryNotFoundException("This program must run from inside the repository.");
    }
}
