using static System.Net.HttpStatusCode;

namespace Orleans.AdaptiveCache.Silo.Tests;

public sealed class ProcessTests
{
    [Fact]
    public async Task A_bad_setting_ends_the_process_with_one_sentence()
    {
        await using var server = new ServerProcess("--AdaptiveCache:Adaptation:Policy=best");

        Assert.Equal(1, await server.RunToExitAsync());
        Assert.Contains("The server cannot start. Cache 'default': Adaptation: There is no policy named 'best'", server.Output);
        Assert.DoesNotContain("   at ", server.Output);
    }

    [Fact]
    public async Task An_unknown_flag_is_named_with_the_setting_that_was_meant()
    {
        await using var server = await ServerProcess.StartAsync("--Capacity=1GB");

        const string Warning = "Capacity is not a setting, and is ignored. Did you mean AdaptiveCache:Capacity?";
        await Eventually.HoldsAsync(() => server.Output.Contains(Warning, StringComparison.Ordinal));
        Assert.Single(server.Output.Split('\n'), line => line.Contains("is ignored", StringComparison.Ordinal));
    }

    [Fact]
    public async Task With_the_disk_store_a_killed_server_comes_back_warm()
    {
        var folder = Directory.CreateTempSubdirectory("adaptive-cache-server-");
        await using (var server = await ServerProcess.StartAsync(
            "--AdaptiveCache:Store:Kind=disk", $"--AdaptiveCache:Store:Path={folder.FullName}"))
        {
            await server.Http.CallAsync("PUT /cache/kept", "v").ShouldBe(NoContent);
            await server.Http.CallAsync("PUT /cache/removed", "v").ShouldBe(NoContent);
            await server.Http.CallAsync("DELETE /cache/removed").ShouldBe(NoContent);

            await server.RestartAsync();

            Assert.Equal("v", await server.Http.GetStringAsync("/cache/kept"));
            await server.Http.CallAsync("GET /cache/removed").ShouldBe(NotFound);
        }

        folder.Delete(recursive: true);
    }
}
