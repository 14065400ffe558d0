using System.Collections.Concurrent;
using System.Net;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>The real server, killed with SIGKILL in the middle of its writes.</summary>
public sealed class ServerCrashTests
{
    [Fact]
    public async Task A_disk_store_loses_no_acknowledged_write_and_revives_no_removed_key()
    {
        var folder = Directory.CreateTempSubdirectory("adaptive-cache-crash-");
        await CrashUnderLoadAsync("--AdaptiveCache:Store:Kind=disk", $"--AdaptiveCache:Store:Path={folder.FullName}");
        folder.Delete(recursive: true);
    }

    [RedisFact]
    public async Task A_Redis_store_loses_no_acknowledged_write_and_revives_no_removed_key()
    {
        await using var redis = await RedisServer.StartAsync();
        await CrashUnderLoadAsync("--AdaptiveCache:Store:Kind=redis", $"--AdaptiveCache:Store:ConnectionString={redis.ConnectionString}");
    }

    private static async Task CrashUnderLoadAsync(params string[] settings)
    {
        // A read that timed out on a busy machine would look like a lost write.
        await using var server = await ServerProcess.StartAsync([.. settings, "--AdaptiveCache:Store:Timeout=00:01:00"]);
        var acknowledged = new ConcurrentDictionary<string, string>();
        var writers = Task.WhenAll(Enumerable.Range(0, 32).Select(writer => WriteUntilKilledAsync(server.Http, writer, acknowledged)));
        await Eventually.HoldsAsync(() => acknowledged.Count >= 1000);

        await server.KillAsync();
        await writers;
        await server.RestartAsync();

        Assert.Contains(null, acknowledged.Values);
        await Parallel.ForEachAsync(acknowledged, new ParallelOptions { MaxDegreeOfParallelism = 32 }, async (entry, token) =>
        {
            using var response = await server.Http.GetAsync(entry.Key, token);
            Assert.Equal(
                entry.Value, response.StatusCode == HttpStatusCode.NotFound ? null : await response.Content.ReadAsStringAsync(token));
        });
    }

    // Each key is set, and then overwritten or removed. It is recorded once that last change has been acknowledged.
    private static async Task WriteUntilKilledAsync(HttpClient http, int writer, ConcurrentDictionary<string, string> acknowledged)
    {
        for (var number = 0; ; number++)
        {
            var path = $"/cache/{writer}-{number}";
            var last = number % 3 == 0 ? null : $"value {number}";
            try
            {
                (await http.PutAsync(path, new StringContent("first"))).EnsureSuccessStatusCode();
                (await (last is null ? http.DeleteAsync(path) : http.PutAsync(path, new StringContent(last)))).EnsureSuccessStatusCode();
                acknowledged[path] = last;
            }
            catch (HttpRequestException exception) when (exception.StatusCode is null)
            {
                return;
            }
        }
    }
}
