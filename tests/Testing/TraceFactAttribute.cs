using Xunit;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>A test on public traces, which are not in the repository: skipped visibly where they are absent.</summary>
public sealed class TraceFactAttribute : FactAttribute
{
    private const string Variable = "ADAPTIVE_CACHE_TRACES";

    public TraceFactAttribute() => Skip = Directory.Exists(Folder) ? null : $"Set {Variable} to the folder of public traces.";

    public static string Folder { get; } =
        Environment.GetEnvironmentVariable(Variable) ?? Path.Combine(Machine.RepositoryRoot, "..", "shared", "traces");
}
