namespace Orleans.AdaptiveCache.Release.Tests;

/// <summary>A test against each release, skipped visibly unless .ci/compatibility has built them.</summary>
public sealed class ReleaseTheoryAttribute : TheoryAttribute
{
    public ReleaseTheoryAttribute() => Skip = ReleasedBuild.Folder is null ? "Run .ci/compatibility, which builds the releases." : null;
}
