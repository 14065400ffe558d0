using System.Diagnostics;
using System.Numerics;
using System.Runtime.CompilerServices;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>Redis or Garnet, and StackExchange.Redis.</summary>
internal sealed class RespServer(Process process, ConnectionMultiplexer connection) : CacheServer
{
    private const string GarnetTool = "garnet-server";
    private const string GarnetVersion = "2.2.13";

    private readonly IDatabase _database = connection.GetDatabase();

    protected override int ProcessId => process.Id;

    public static Task<RespServer> StartRedisAsync(long? limit, string policy) =>
        StartAsync("redis-server", ["--save", "", "--maxmemory", $"{limit ?? 0}", "--maxmemory-policy", policy]);

    public static async Task<RespServer> StartGarnetAsync(long? limit)
    {
        // Garnet sizes its index and its log apart. This gives the index about 16 bytes for each entry of 256 bytes that fits.
        var index = 1L << BitOperations.Log2((ulong)(limit ?? 0) / 16);
        string[] sizes = limit is null ? [] : ["--index", $"{index}", "--memory", $"{limit - index}"];
        return await StartAsync(Machine.FindOnPath(GarnetTool) ?? await InstallGarnetAsync(), sizes);
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public override async ValueTask<byte[]?> GetAsync(string key) => await _database.StringGetAsync(key);

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public override async ValueTask SetAsync(string key, byte[] value) => await _database.StringSetAsync(key, value, TimeToLive);

    public override async Task<byte[]?[]> GetManyAsync(string[] keys) =>
        Array.ConvertAll(await _database.StringGetAsync(Array.ConvertAll(keys, key => (RedisKey)key)), value => (byte[]?)value);

    // MSET cannot give a time to live, so the sets go as one pipelined batch.
    public override Task SetManyAsync(string[] keys, byte[] value)
    {
        var batch = _database.CreateBatch();
        var sets = Array.ConvertAll(keys, key => batch.StringSetAsync(key, value, TimeToLive));
        batch.Execute();
        return Task.WhenAll(sets);
    }

    public override async Task<long> CountAsync() => (long)await _database.ExecuteAsync("DBSIZE");

    public override async ValueTask DisposeAsync()
    {
        await connection.DisposeAsync();
        await Machine.KillAsync(process);
    }

    private static async Task<RespServer> StartAsync(string program, string[] arguments)
    {
        var port = Machine.FreePort();
        var process = await PeerProcess.StartAsync(program, port, ["--bind", "127.0.0.1", "--port", $"{port}", .. arguments]);

        // Garnet counts its entries by scanning them, which outlasts the default timeout.
        return new RespServer(process, await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{port},asyncTimeout=60000,allowAdmin=true"));
    }

    private static async Task<string> InstallGarnetAsync()
    {
        var folder = Path.Combine(Machine.RepositoryRoot, "artifacts", $"garnet-{GarnetVersion}");
        var program = Path.Combine(folder, GarnetTool);
        if (!File.Exists(program))
        {
            using var install = Process.Start("dotnet", ["tool", "install", GarnetTool, "--version", GarnetVersion, "--tool-path", folder]);
            await install.WaitForExitAsync();
        }

        return program;
    }
}
