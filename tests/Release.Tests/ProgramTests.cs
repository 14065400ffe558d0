namespace Orleans.AdaptiveCache.Release.Tests;

public sealed class ProgramTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-release-");

    public void Dispose() => _folder.Delete(recursive: true);

    [ReleaseTheory, MemberData(nameof(ReleasedBuild.Versions), MemberType = typeof(ReleasedBuild))]
    public async Task A_released_program_runs_on_todays_assemblies(string version)
    {
        var release = new ReleasedBuild(version);
        await release.OnTodaysAssemblies.SucceedsAsync("in-process");
        await release.OnTodaysAssemblies.SucceedsAsync("embedded", $"{Machine.FreePort()}", _folder.FullName);

        // The proof that this can fail.
        await release.OnBrokenAssemblies.FailsAsync("AdaptiveCacheServiceCollectionExtensions", "in-process");
    }

    [ReleaseTheory, MemberData(nameof(ReleasedBuild.Versions), MemberType = typeof(ReleasedBuild))]
    public async Task A_released_program_works_against_todays_server(string version)
    {
        var release = new ReleasedBuild(version);
        await using var server = await ServerProcess.StartAsync("--AdaptiveCache:Caches:strict:MaxValueBytes=1024");
        await release.OnItsOwnAssemblies.SucceedsAsync("client", $"{server.GatewayPort}", "default");
        await release.OnTodaysAssemblies.SucceedsAsync("client", $"{server.GatewayPort}", "default");

        // The proof that this can fail: a cache that refuses values which the release took.
        await release.OnItsOwnAssemblies.FailsAsync("the limit is 1024", "client", $"{server.GatewayPort}", "strict");
    }
}
