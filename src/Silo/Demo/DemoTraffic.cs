using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Workloads;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Feeds the default cache a workload that changes phase every ten seconds, as get-then-set.</summary>
internal sealed partial class DemoTraffic(IServiceProvider services, ILogger<DemoTraffic> logger) : BackgroundService
{
    public const string Setting = "AdaptiveCache:Demo";
    public const int Capacity = 2000;
    public const int PartitionCount = 8;

    private const int RequestsPerTick = 1000;
    private const int Seed = 1;

    private static readonly TimeSpan Tick = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(5);
    private static readonly byte[] Value = new byte[100];

    // Where there is a durable store, the demo neither waits for it nor stays in it.
    private static readonly CacheWriteOptions Options = new() { TimeToLive = TimeSpan.FromMinutes(5), WriteBehind = true };

    public static bool IsOn(IConfiguration configuration) => configuration.GetValue<bool>(Setting);

    public static void AddTo(WebApplicationBuilder builder)
    {
        if (IsOn(builder.Configuration))
        {
            builder.Services.AddHostedService<DemoTraffic>();
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        var cache = new CacheConnection(CacheDescription.DefaultName, services);
        using var timer = new PeriodicTimer(Tick);
        var requests = 0L;
        foreach (var keys in PhaseMix.Keys(Capacity, Seed).Select(key => $"demo:{key}").Chunk(RequestsPerTick))
        {
            if (Math.DivRem(requests, PhaseMix.PhaseLength(Capacity)) is (var phase, 0))
            {
                var name = PhaseMix.PhaseName(phase);
                LogPhase(name);
            }

            await timer.WaitForNextTickAsync(stoppingToken);
            await cache.ExecuteAsync([.. keys.SelectMany(GetThenAdd)], Timeout);
            requests += keys.Length;
        }
    }

    // Adding a key that is present changes nothing, so this is a set after a miss without a round trip between them.
    private static CacheOperation[] GetThenAdd(string key) => [CacheOperation.Get(key), CacheOperation.TryAdd(key, Value, Options)];

    [LoggerMessage(4, LogLevel.Information, "The demo's workload is now: {Phase}.")]
    private partial void LogPhase(string phase);
}
