using static Orleans.AdaptiveCache.Memory.Benchmarks.Peers;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>One measurement. The long ones run by default only the peers that their target names.</summary>
internal sealed record Row(string Name, string[] DefaultPeers, Func<Bench, Task> RunAsync)
{
    public static Row[] All { get; } =
    [
        new("idle", [Ours, Redis, Memcached, Garnet], Density.MeasureIdleAsync),
        new("bytes", [Ours, Redis, Memcached, Garnet], Density.MeasureBytesPerEntryAsync),
        new("entries", [Ours, Redis, Memcached, Garnet], bench => Density.CountEntriesAsync(bench, bench.ContainerBytes, least: 1.0)),
        new("entries-2g", [Ours, Redis], bench => Density.CountEntriesAsync(bench, 2L << 30, least: 1.1)),
        new("tenants", [Ours, Redis], new HitRates("oltp", tenants: 64, requestsEach: 200_000, valueBytes: 256).CompareYoungAsync),

        // Each comes to about 15 million requests, which is over 20 for each entry that 768 MiB can hold.
        new("oltp", [Ours, Redis, RedisLfu], new HitRates("oltp", 16, 914_145, 1000).CompareMatureAsync),
        new("scarab-recs", [Ours, Redis, RedisLfu], new HitRates("scarab-recs", 12, 1_245_184, 1000).CompareMatureAsync),
        new("orm-busy", [Ours, Redis, RedisLfu], new HitRates("orm-busy", 64, 230_000, 1000).CompareMatureAsync),
        new("churn", [Ours], Peaks.ChurnAsync),
        new("inherit", [Ours], Peaks.InheritAsync),
        new("shift", [Ours], SizeShift.MeasureAsync),
        new("latency", [Ours, Redis], TailLatency.MeasureAsync),
        new("speed", [Ours, Redis, Garnet], Speed.MeasureAsync),
    ];
}
