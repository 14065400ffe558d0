using System.Runtime.CompilerServices;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>Our server and the typed client.</summary>
internal sealed class AdaptiveServer(ServerProcess process, IHost host) : CacheServer
{
    private static readonly CacheEntryOptions Options = Expiration.After(TimeToLive);

    public AdaptiveCacheClient Client { get; } = host.Services.GetRequiredService<AdaptiveCacheClient>();

    protected override int ProcessId => process.ProcessId;

    public static async Task<AdaptiveServer> StartAsync(ServerProcess process)
    {
        await process.RestartAsync();
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client => client.UseLocalhostClustering(process.GatewayPort));
        builder.Services.AddAdaptiveCacheClient();
        builder.Services.AddSingleton<IHostLifetime, NoLifetime>();
        var host = builder.Build();
        await host.StartAsync();
        return new AdaptiveServer(process, host);
    }

    public override ValueTask<byte[]?> GetAsync(string key) => Client.GetAsync<byte[]>(key);

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public override async ValueTask SetAsync(string key, byte[] value) => await Client.SetAsync(key, value, Options);

    public override async Task<byte[]?[]> GetManyAsync(string[] keys) =>
        [.. (await Client.GetManyAsync<byte[]>(keys)).Select(lookup => lookup.Value)];

    public override async Task SetManyAsync(string[] keys, byte[] value) =>
        await Client.SetManyAsync(Array.ConvertAll(keys, key => KeyValuePair.Create(key, value)), Options);

    public override async Task<long> CountAsync() => await Client.CountAsync();

    public override async ValueTask DisposeAsync()
    {
        if (process.HasExited || process.Output.Contains(nameof(OutOfMemoryException), StringComparison.Ordinal))
        {
            await Console.Error.WriteLineAsync(process.Output);
        }

        await host.StopAsync();
        host.Dispose();
        await process.DisposeAsync();
    }
}
