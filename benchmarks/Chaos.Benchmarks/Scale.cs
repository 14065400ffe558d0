using System.Diagnostics;
using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.AdaptiveCache.Coordination;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>The costs that bound a large cluster, measured on one silo in this process.</summary>
internal static class Scale
{
    private const int Partitions = 4096;

    public static async Task RunAsync(Report report)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleans(silo => silo
            .UseLocalhostClustering(Machine.FreePort(), Machine.FreePort())
            .AddAdaptiveCache("wide", options =>
            {
                options.PartitionCount = Partitions;
                options.Capacity = 32L << 30;
                options.EpochInterval = TimeSpan.FromMinutes(1);
            })
            .AddAdaptiveCache("plain").AddAdaptiveCache("expiring").AddAdaptiveCache("tagged"));
        using var host = builder.Build();
        await host.StartAsync();
        var silo = host.Services.GetRequiredService<CacheSilo>();
        await Eventually.HoldsAsync(() => silo.Hosts.All(cache => cache.Partitions.Held.Count() == cache.Partitions.Length));

        Console.WriteLine($"A cache of {Partitions} partitions");
        MeasureCoordinator(report, silo.HostOf("wide"), host.Services.GetRequiredService<CacheInstruments>());

        // Second, so that compiling the code does not count as the entries' memory.
        Console.WriteLine("Accounted memory against resident size, after filling a 256 MiB cache twice over with 256-byte values");
        MeasureAccounting(report, silo.HostOf("plain"), _ => null);
        MeasureAccounting(report, silo.HostOf("expiring"), _ => new() { TimeToLive = TimeSpan.FromHours(1) });
        MeasureAccounting(report, silo.HostOf("tagged"), number => new() { Tags = [$"own:{number}", $"group:{number % 100}"] });
        await host.StopAsync();
    }

    private static void MeasureAccounting(Report report, CacheHost cache, Func<int, CacheWriteOptions?> options)
    {
        var before = ReadResidentBytes();
        for (var number = 0; number < 2_000_000; number++)
        {
            var key = $"key:{number}";
            cache.Execute(CacheOperation.Get(key));
            cache.Execute(CacheOperation.Set(key, new byte[256], options(number)));
        }

        var real = ReadResidentBytes() - before;
        var statistics = cache.Partitions.Summarize(0);
        var ratio = (double)real / statistics.MemoryBytes;
        report.Check(
            ratio is > 0.85 and < 1.15,
            $"{cache.Settings.Name}: {statistics.MemoryBytes / statistics.Count} bytes an entry accounted, {real / statistics.Count} real");
    }

    private static long ReadResidentBytes()
    {
        GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        return Environment.WorkingSet;
    }

    private static void MeasureCoordinator(Report report, CacheHost cache, CacheInstruments instruments)
    {
        for (var number = 0; number < 500_000; number++)
        {
            cache.Execute(CacheOperation.Get($"key:{number % 100_000}"));
            cache.Execute(CacheOperation.TryAdd($"key:{number % 100_000}", []));
        }

        SiloAddress[] silos =
            [.. Enumerable.Range(1, Partitions).Select(number => SiloAddress.New(IPAddress.Loopback, number, generation: 1))];
        SiloReport Collect()
        {
            cache.Homes.ExchangeAsync().Wait();
            return cache.Partitions.Report(default, 0, withStatistics: false);
        }

        var sample = Collect();
        Report.Note($"{Time(_ => Collect()):F2} ms for one silo to collect and sum the counts of all of them");
        Report.Note($"{Time(_ => Assignment.Compute("wide", Partitions, silos[..100])):F0} ms to assign them to 100 silos");
        foreach (var senders in (int[])[100, Partitions])
        {
            var pool = new ReportPool(sample.Race.Candidates);
            var decider = new Decider(cache.Settings, instruments);
            var milliseconds = Time(round =>
            {
                var race = sample.Race with
                {
                    Requests = round * sample.Race.Requests,
                    SampledRequests = round * sample.Race.SampledRequests,
                };
                var next = sample with { Sequence = round, Race = race };
                Array.ForEach(silos[..senders], sender => pool.Add(sender, next));
                decider.Observe(pool);
            });
            report.Check(
                milliseconds < new ClusterCacheOptions().EpochInterval.TotalMilliseconds,
                $"{milliseconds:F2} ms for the coordinator to pool {senders} reports and decide");
        }
    }

    private static double Time(Action<int> work)
    {
        var times = Enumerable.Range(1, 41).Select(round =>
        {
            var started = Stopwatch.GetTimestamp();
            work(round);
            return Stopwatch.GetElapsedTime(started).TotalMilliseconds;
        });
        return times.Order().ElementAt(20);
    }
}
