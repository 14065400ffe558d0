using System.Diagnostics;
using System.Text.Json;
using Xunit.Abstractions;

namespace Orleans.AdaptiveCache.Release.Tests;

/// <summary>Replaces two released servers by today's, one at a time, while a released program keeps calling them.</summary>
public sealed class UpgradeTests(ITestOutputHelper output) : IAsyncLifetime
{
    private const int RoundsInEachState = 300;

    private RedisServer _redis;
    private ServerProcess[] _servers = [];
    private Process _load;

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        await Machine.KillAsync(_load);
        foreach (var server in _servers)
        {
            output.WriteLine(server.Output);
            await server.DisposeAsync();
        }

        await (_redis?.DisposeAsync() ?? ValueTask.CompletedTask);
    }

    [ReleaseTheory, MemberData(nameof(ReleasedBuild.Versions), MemberType = typeof(ReleasedBuild))]
    public Task No_call_fails_and_the_entries_stay_with_a_store(string version) => UpgradeAsync(new ReleasedBuild(version), "redis");

    [ReleaseTheory, MemberData(nameof(ReleasedBuild.Versions), MemberType = typeof(ReleasedBuild))]
    public async Task No_call_fails_and_the_entries_stay_without_a_store_and_then_outlast_a_crash_with_backups(string version)
    {
        await UpgradeAsync(new ReleasedBuild(version), "none", backups: 1);
        await Eventually.HoldsAsync(async () => (await _servers[0].Http.GetStringAsync("/readyz")) == "Healthy");
        await _servers[1].KillAsync();
        await Eventually.HoldsAsync(async () => (await _servers[0].Http.GetAsync("/readyz")) is { IsSuccessStatusCode: true } ready
            && (await ready.Content.ReadAsStringAsync()).Contains("have no backup", StringComparison.Ordinal));
        Assert.InRange((await AskLoadAsync("kept")).Kept, 0.99, 1);

        // The proof that this can fail, on either count.
        (await _servers[0].Http.PostAsync("/caches/default/clear", null)).EnsureSuccessStatusCode();
        Assert.Equal(0, (await AskLoadAsync("kept")).Kept);
        await Task.WhenAll(_servers.Select(server => server.KillAsync()));
        await Eventually.HoldsAsync(async () => (await AskLoadAsync("counts")).Failures.Any(IsFailedCall));
    }

    // The load reports a wrong answer as an InvalidOperationException, and clearing the cache under it causes some.
    private static bool IsFailedCall(string failure) => !failure.StartsWith(nameof(InvalidOperationException), StringComparison.Ordinal);

    private async Task UpgradeAsync(ReleasedBuild release, string store, int backups = 0)
    {
        _redis = await RedisServer.StartAsync();
        string[] settings = [$"--AdaptiveCache:Redis:ConnectionString={_redis.ConnectionString}", $"--AdaptiveCache:Store:Kind={store}"];
        _servers = [new(settings) { Build = release.Server }, new(settings) { Build = release.Server }];
        await Task.WhenAll(_servers.Select(server => server.RestartAsync()));
        _load = release.OnItsOwnAssemblies.Start("load", _redis.ConnectionString);
        await LetLoadRunAsync();

        foreach (var server in _servers)
        {
            Assert.Equal(0, await server.StopAsync());
            server.Build = ServerProcess.Assembly;
            server.Environment["AdaptiveCache__Backups"] = $"{backups}";
            await server.RestartAsync();
            await LetLoadRunAsync();
            await CallAcrossAsync();
        }

        var counts = await AskLoadAsync("kept");
        output.WriteLine($"{counts.Rounds} rounds of six calls; {counts.Kept:P2} of the entries stayed.");
        Assert.Empty(counts.Failures);
        Assert.InRange(counts.Kept, 0.99, 1);
    }

    // Each server forwards about half of these to the other, so while they differ both directions are tried.
    private async Task CallAcrossAsync()
    {
        for (var number = 0; number < 40; number++)
        {
            var value = Guid.NewGuid().ToString();
            (await _servers[number % 2].Http.PutAsync($"/cache/across:{number}", new StringContent(value))).EnsureSuccessStatusCode();
            Assert.Equal(value, await _servers[1 - (number % 2)].Http.GetStringAsync($"/cache/across:{number}"));
        }
    }

    private async Task LetLoadRunAsync()
    {
        var goal = (await AskLoadAsync("counts")).Rounds + RoundsInEachState;
        await Eventually.HoldsAsync(async () =>
        {
            var counts = await AskLoadAsync("counts");
            Assert.True(counts.Failures is [], string.Join('\n', counts.Failures));
            return counts.Rounds >= goal;
        });
    }

    private async Task<LoadCounts> AskLoadAsync(string question)
    {
        await _load.StandardInput.WriteLineAsync(question);
        var answer = await _load.StandardOutput.ReadLineAsync().WaitAsync(UserProgram.Patience);
        return JsonSerializer.Deserialize<LoadCounts>(answer ?? throw new IOException(await _load.StandardError.ReadToEndAsync()));
    }

    private sealed record LoadCounts(long Rounds, string[] Failures, double Kept);
}
