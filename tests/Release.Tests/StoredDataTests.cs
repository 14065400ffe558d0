using System.Net.Http.Json;

namespace Orleans.AdaptiveCache.Release.Tests;

/// <summary>Each test ends by taking the stored data away, as the proof that it can fail.</summary>
public sealed class StoredDataTests : IDisposable
{
    private const string NoValueIsWhole = "values are whole; 0 are";

    private static readonly Steering Steered = new("sieve", ObserveOnly: true, Capacity: 200_000_000);

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-release-");

    private string StoreFolder => Path.Combine(_folder.FullName, "store");

    public void Dispose() => _folder.Delete(recursive: true);

    [ReleaseTheory, MemberData(nameof(ReleasedBuild.Versions), MemberType = typeof(ReleasedBuild))]
    public async Task What_a_released_server_stored_on_disk_opens_whole(string version)
    {
        var release = new ReleasedBuild(version);
        await using var server = new ServerProcess("--AdaptiveCache:Store:Kind=disk", $"--AdaptiveCache:Store:Path={StoreFolder}");
        await FillAsync(server, release, $"{server.GatewayPort}");
        await UpgradeAsync(server);
        await release.OnTodaysAssemblies.SucceedsAsync("read-entries", $"{server.GatewayPort}");

        await server.KillAsync();
        Directory.Delete(StoreFolder, recursive: true);
        await server.RestartAsync();
        await release.OnTodaysAssemblies.FailsAsync(NoValueIsWhole, "read-entries", $"{server.GatewayPort}");
    }

    [ReleaseTheory, MemberData(nameof(ReleasedBuild.Versions), MemberType = typeof(ReleasedBuild))]
    public async Task What_a_released_server_and_its_coordinator_stored_in_Redis_opens_whole(string version)
    {
        var release = new ReleasedBuild(version);
        await using var redis = await RedisServer.StartAsync();
        await using var server = new ServerProcess(
            "--AdaptiveCache:Store:Kind=redis", $"--AdaptiveCache:Redis:ConnectionString={redis.ConnectionString}");
        await FillAsync(server, release, redis.ConnectionString);
        await SteerAsync(server, "pin", new { policy = Steered.PinnedPolicy });
        await SteerAsync(server, "observe-only", new { Steered.ObserveOnly });
        await SteerAsync(server, "capacity", new { Steered.Capacity });
        await UpgradeAsync(server);
        await release.OnTodaysAssemblies.SucceedsAsync("read-entries", redis.ConnectionString);
        await Eventually.HoldsAsync(async () => await server.Http.GetFromJsonAsync<Steering>("/stats") == Steered);

        await server.KillAsync();
        await redis.RestartAsync();
        await server.RestartAsync();
        await release.OnTodaysAssemblies.FailsAsync(NoValueIsWhole, "read-entries", redis.ConnectionString);
        Assert.NotEqual(Steered, await server.Http.GetFromJsonAsync<Steering>("/stats"));
    }

    [ReleaseTheory, MemberData(nameof(ReleasedBuild.Versions), MemberType = typeof(ReleasedBuild))]
    public async Task What_a_released_durable_cache_stored_opens_whole(string version)
    {
        var release = new ReleasedBuild(version);
        await release.OnItsOwnAssemblies.SucceedsAsync("write-durable", StoreFolder);
        await release.OnTodaysAssemblies.SucceedsAsync("read-durable", StoreFolder);

        Directory.Delete(StoreFolder, recursive: true);
        await release.OnTodaysAssemblies.FailsAsync("Not so", "read-durable", StoreFolder);
    }

    private static async Task FillAsync(ServerProcess server, ReleasedBuild release, string address)
    {
        server.Build = release.Server;
        await server.RestartAsync();
        await release.OnItsOwnAssemblies.SucceedsAsync("write-entries", address);
    }

    private static async Task UpgradeAsync(ServerProcess server)
    {
        Assert.Equal(0, await server.StopAsync());
        server.Build = ServerProcess.Assembly;
        await server.RestartAsync();
    }

    private static async Task SteerAsync(ServerProcess server, string action, object body) =>
        (await server.Http.PutAsJsonAsync($"/caches/default/{action}", body)).EnsureSuccessStatusCode();

    private sealed record Steering(string PinnedPolicy, bool ObserveOnly, long Capacity);
}
