using System.Diagnostics;
using System.Text.Json.Nodes;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.AdaptiveCache.Testing;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>The cases. This process is the client of both servers, and every setting on both sides is the default.</summary>
internal sealed class Suite(
    Comparer comparer, SiloProcess silo, IGrainFactory grains, AdaptiveCacheClient cache, int redisProcessId, IDatabase redis)
{
    public const int Callers = 256;

    private static readonly (string Name, Func<Suite, Task> Run)[] Cases =
    [
        ("get", suite => suite.GetsAsync()),
        ("set", suite => suite.SetsAsync()),
        ("latency", suite => suite.OneCallerAsync()),
        ("empty-grain", suite => suite.EmptyGrainAsync()),
        ("near", suite => suite.NearAsync()),
        ("co-hosted", suite => suite.CoHostedAsync()),
        ("get-or-create", suite => suite.GetOrCreateAsync()),
        ("mget", suite => suite.BatchesAsync()),
        ("large", suite => suite.LargeValuesAsync()),
        ("two-silos", suite => suite.TwoSilosAsync()),
    ];

    private readonly AdaptiveTarget _ours = new(cache, KeySet.Standard);
    private readonly RedisTarget _redis = new(redis, KeySet.Standard);
    private readonly int[] _uniform = KeySet.Standard.Uniform();
    private readonly JsonObject _summary = [];

    public static string[] CaseNames { get; } = ["memory", .. Cases.Select(item => item.Name)];

    private Workload RedisGets => _redis.Gets(_uniform, Callers);

    public static async Task RunAsync(Comparer comparer, string[] names)
    {
        await using var server = await RedisServer.StartAsync();
        await using var redis = await ConnectionMultiplexer.ConnectAsync(server.ConnectionString);
        using var silo = await SiloProcess.StartAsync();
        comparer.Silos.Add(silo);
        using var client = await ConnectAsync(silo.GatewayPort);
        var cache = client.Services.GetRequiredService<AdaptiveCacheClient>();
        await new Suite(comparer, silo, client.Services.GetRequiredService<IGrainFactory>(), cache, server.ProcessId, redis.GetDatabase())
            .RunAsync(names);
    }

    private static async Task<IHost> ConnectAsync(params int[] gatewayPorts)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.UseOrleansClient(client => client.UseLocalhostClustering(gatewayPorts));
        builder.Services.AddAdaptiveCacheClient();
        var host = builder.Build();
        await host.StartAsync();
        return host;
    }

    private static long ResidentBytes(int processId)
    {
        using var process = Process.GetProcessById(processId);
        return process.WorkingSet64;
    }

    private async Task RunAsync(string[] names)
    {
        await FillAsync(KeySet.Standard);
        if (names.Contains("memory"))
        {
            await MemoryAsync();
        }

        Comparer.PrintHeader();
        foreach (var (_, run) in Cases.Where(item => names.Contains(item.Name)))
        {
            await run(this);
        }

        Console.WriteLine(_summary.ToJsonString());
    }

    private async Task FillAsync(KeySet data)
    {
        foreach (var target in new ITarget[] { new AdaptiveTarget(cache, data), new RedisTarget(redis, data) })
        {
            await Parallel.ForAsync(
                0, data.Count, new ParallelOptions { MaxDegreeOfParallelism = Callers }, (key, _) => target.SetAsync(key));
        }
    }

    /// <summary>How much each server's resident memory grows for more entries, and then back to the standard keys.</summary>
    private async Task MemoryAsync()
    {
        var more = new KeySet("more:", 400_000, KeySet.Standard.Value.Length);
        await silo.CollectGarbageAsync();
        var siloBefore = ResidentBytes(silo.ProcessId);
        var redisBefore = ResidentBytes(redisProcessId);
        await FillAsync(more);
        var uncollected = (ResidentBytes(silo.ProcessId) - siloBefore) / more.Count;
        await silo.CollectGarbageAsync();
        var ours = (ResidentBytes(silo.ProcessId) - siloBefore) / more.Count;
        var theirs = (ResidentBytes(redisProcessId) - redisBefore) / more.Count;
        if (await cache.CountAsync() != KeySet.Standard.Count + more.Count)
        {
            throw new InvalidOperationException("The cache evicted entries, so its memory per entry is unknown.");
        }

        Console.WriteLine($"Resident bytes per added entry: {ours} after a full collection and {uncollected} before it; Redis {theirs}.");
        Console.WriteLine($"Resident MiB with the standard keys alone: {siloBefore >> 20}; Redis {redisBefore >> 20}.");
        _summary["bytesPerEntry"] = ours;
        _summary["redisBytesPerEntry"] = theirs;
        foreach (var keys in Enumerable.Range(0, more.Count).Select(more.Key).Chunk(1000))
        {
            await Task.WhenAll(cache.RemoveManyAsync(keys).AsTask(), redis.KeyDeleteAsync(Array.ConvertAll(keys, key => (RedisKey)key)));
        }
    }

    private Task GetsAsync() =>
        CompareAsync("getVsRedis", "Gets, 256 callers", _ours.Gets(_uniform, Callers).MeasureAsync, RedisGets);

    private Task SetsAsync()
    {
        Workload Sets(ITarget target) => new(Callers, _uniform, position => target.SetAsync(_uniform[position]));
        return CompareAsync("setVsRedis", "Sets, 256 callers", Sets(_ours).MeasureAsync, Sets(_redis));
    }

    private async Task OneCallerAsync()
    {
        var (ours, theirs) = await comparer.CompareAsync(
            "Gets, one caller", _ours.Gets(_uniform, 1).MeasureAsync, _redis.Gets(_uniform, 1));
        _summary["latencyVsRedis"] = Math.Round(ours.P50Microseconds / theirs.P50Microseconds, 2);
    }

    private async Task EmptyGrainAsync()
    {
        var grain = grains.GetGrain<IEmptyGrain>(0);
        await comparer.CompareAsync(
            "Calls of an empty grain, one caller",
            new Workload(1, _uniform, _ => grain.CallAsync()).MeasureAsync,
            _redis.Gets(_uniform, 1));
    }

    private async Task NearAsync()
    {
        using var near = new AdaptiveCacheClient(
            grains, new() { NearCache = { Capacity = KeySet.Standard.Count / 10, CapacityUnit = CapacityUnit.Entries } });
        var order = KeySet.Standard.Zipf(0.99);
        Workload Mix(ITarget target) =>
            new(Callers, order, position => position % 100 == 0 ? target.SetAsync(order[position]) : target.GetAsync(order[position]));
        await CompareAsync(
            "nearVsRedis",
            "Zipf 0.99, 99% reads, near cache of 10%",
            Mix(new AdaptiveTarget(near, KeySet.Standard)).MeasureAsync,
            Mix(_redis));
        _summary["nearHitRate"] = Math.Round(near.GetNearCacheStatistics()!.Value.HitRate, 3);
    }

    private Task CoHostedAsync() => CompareAsync("coHostedVsRedis", "Gets from inside the silo", silo.MeasureGetsAsync, RedisGets);

    private Task GetOrCreateAsync() => CompareAsync(
        "getOrCreateVsRedis",
        "Get-or-create hits against GET",
        new Workload(Callers, _uniform, position => _ours.GetOrCreateAsync(_uniform[position])).MeasureAsync,
        RedisGets);

    private Task BatchesAsync()
    {
        const int Size = 16;
        Workload Batches(ITarget target) =>
            new(Callers / Size, _uniform, position => target.GetManyAsync(_uniform.AsMemory(position, Size)), Size);
        return CompareAsync("getManyVsMget", "16 callers of 16 keys against MGET", Batches(_ours).MeasureAsync, Batches(_redis));
    }

    private async Task LargeValuesAsync()
    {
        var large = new KeySet("page:", 5_000, 16 << 10);
        var order = large.Uniform();
        await FillAsync(large);
        await CompareAsync(
            "largeVsRedis",
            "Gets of 16 KB, 256 callers",
            new AdaptiveTarget(cache, large).Gets(order, Callers).MeasureAsync,
            new RedisTarget(redis, large).Gets(order, Callers));
    }

    private async Task TwoSilosAsync()
    {
        using var second = await SiloProcess.StartAsync(silo);
        comparer.Silos.Add(second);
        using var client = await ConnectAsync(silo.GatewayPort, second.GatewayPort);
        await Eventually.HoldsAsync(async () =>
            (await cache.GetStatisticsAsync()).Silos is [var one, var other] && one.PartitionCount == other.PartitionCount);
        var target = new AdaptiveTarget(client.Services.GetRequiredService<AdaptiveCacheClient>(), KeySet.Standard);
        await CompareAsync(
            "twoSilosVsRedis", "Gets from two silos against one Redis", target.Gets(_uniform, Callers).MeasureAsync, RedisGets);
    }

    private async Task CompareAsync(string name, string title, Func<TimeSpan, Task<Measurement>> ours, Workload theirs) =>
        _summary[name] = Math.Round(Comparer.Ratio(await comparer.CompareAsync(title, ours, theirs)), 2);
}
