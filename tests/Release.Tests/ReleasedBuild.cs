namespace Orleans.AdaptiveCache.Release.Tests;

/// <summary>What .ci/compatibility has built of one release: its server, and a user's program compiled against its packages.</summary>
public sealed class ReleasedBuild(string version)
{
    public static string Folder { get; } = Environment.GetEnvironmentVariable("ADAPTIVE_CACHE_RELEASES");

    public static TheoryData<string> Versions => [.. Directory.GetDirectories(Folder).Select(Path.GetFileName)];

    public string Server => Path.Combine(Folder, version, "server", "Orleans.AdaptiveCache.Silo.dll");

    internal UserProgram OnItsOwnAssemblies => Program("on-released");

    internal UserProgram OnTodaysAssemblies => Program("on-today");

    /// <summary>On today's assemblies, but for one public class that has been hidden.</summary>
    internal UserProgram OnBrokenAssemblies => Program("on-broken");

    private UserProgram Program(string layout) => new(Path.Combine(Folder, version, layout, "UserProgram.dll"));
}
