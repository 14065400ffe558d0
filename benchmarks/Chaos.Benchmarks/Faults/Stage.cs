using System.Diagnostics;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Starts the processes, relays and clients of one fault, ends them with it, and reports under its name.</summary>
internal sealed class Stage(string name, Report report) : IAsyncDisposable
{
    private const int Partitions = 8;

    private readonly long _started = Stopwatch.GetTimestamp();
    private readonly Stack<Func<ValueTask>> _endings = new();

    public bool HasBackups => name.EndsWith(Faults.WithBackups, StringComparison.Ordinal);

    /// <summary>Two keys of every partition.</summary>
    public static string[] KeysOf(string prefix) =>
    [
        .. Enumerable.Range(0, 1000)
            .Select(number => $"{prefix}:{number}")
            .GroupBy(key => CachePartitionMap.IndexOf(key, Partitions))
            .SelectMany(partition => partition.Take(2)),
    ];

    public static string Membership(int redisPort) => $"--AdaptiveCache:Redis:ConnectionString=127.0.0.1:{redisPort}";

    public void Check(bool holds, string text) => report.Check(holds, $"{name}: {text}");

    public void Note(string text) => Report.Note($"{name}: {text}");

    public T Own<T>(T part)
        where T : IAsyncDisposable
    {
        _endings.Push(part.DisposeAsync);
        return part;
    }

    public string CreateFolder(string? parent = null)
    {
        var folder = Directory.CreateDirectory(Path.Combine(parent ?? Path.GetTempPath(), $"adaptive-cache-{Guid.NewGuid():N}"));
        _endings.Push(() =>
        {
            folder.Delete(recursive: true);
            return ValueTask.CompletedTask;
        });
        return folder.FullName;
    }

    public async Task<RedisServer> StartRedisAsync(params string[] arguments) => Own(await RedisServer.StartAsync(arguments));

    public ServerProcess CreateSilo(params string[] settings)
    {
        string[] backups = HasBackups ? ["--AdaptiveCache:Backups=1"] : [];
        var silo = Own(Deployment.CreateSilo([$"--AdaptiveCache:PartitionCount={Partitions}", .. backups, .. settings]));
        _endings.Push(() => Deployment.KeepLogAsync(silo, name));
        return silo;
    }

    public async Task<ServerProcess> StartSiloAsync(params string[] settings)
    {
        var silo = CreateSilo(settings);
        await silo.RestartAsync();
        return silo;
    }

    /// <summary>Starts a silo that listens on a hidden port, with a relay on the port that it advertises.</summary>
    /// <param name="endpoint">Which of its ports: <c>Silo</c> or <c>Gateway</c>.</param>
    /// <param name="settings">Its other settings.</param>
    public async Task<(ServerProcess Silo, Relay Relay)> StartBehindRelayAsync(string endpoint, params string[] settings)
    {
        var hidden = Machine.FreePort();
        var silo = CreateSilo([$"--Orleans:Endpoints:{endpoint}ListeningEndpoint=127.0.0.1:{hidden}", .. settings]);
        var starting = silo.RestartAsync();

        // The server first checks that the advertised port is free, so the relay can take it only afterwards.
        await Eventually.HoldsAsync(() => starting.IsCompleted || LocalSockets.IsListening(hidden));
        var relay = Own(new Relay(endpoint == "Silo" ? silo.SiloPort : silo.GatewayPort, hidden));
        await starting;
        return (silo, relay);
    }

    /// <summary>Connects a typed client to the given silos' gateways.</summary>
    public async Task<AdaptiveCacheClient> ConnectAsync(string clusterId, TimeSpan timeout, params ServerProcess[] silos)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client =>
            client.UseLocalhostClustering([.. silos.Select(silo => silo.GatewayPort)], clusterId, clusterId));
        builder.Services.AddAdaptiveCacheClient(options => options.Timeout = timeout);
        builder.Services.AddSingleton<IHostLifetime, NoLifetime>();
        var host = builder.Build();
        _endings.Push(async () =>
            await host.StopAsync().WaitAsync(TimeSpan.FromSeconds(2)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing));
        await host.StartAsync();
        return host.Services.GetRequiredService<AdaptiveCacheClient>();
    }

    public async ValueTask DisposeAsync()
    {
        Note($"took {Stopwatch.GetElapsedTime(_started).TotalSeconds:F0} s");
        while (_endings.TryPop(out var end))
        {
            await end();
        }
    }
}
