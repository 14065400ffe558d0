using System.Globalization;
using System.Net;
using System.Runtime;
using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>The program of a silo process: a cache with default settings. It answers each line of input, and ends with its input.</summary>
internal static class SiloHost
{
    public const string Collect = "collect";
    public const string CompilationTime = "compilation-time";

    /// <param name="ports">Its silo port, its gateway port, and the silo port of the first silo.</param>
    public static async Task RunAsync(int[] ports)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.UseOrleans(silo =>
            silo.UseLocalhostClustering(ports[0], ports[1], new IPEndPoint(IPAddress.Loopback, ports[2])).AddAdaptiveCache());
        builder.Services.AddAdaptiveCacheClient();
        var host = builder.Build();
        await host.StartAsync();
        Console.WriteLine("started");

        var cache = host.Services.GetRequiredService<AdaptiveCacheClient>();
        var gets = new Lazy<Workload>(() =>
            new AdaptiveTarget(cache, KeySet.Standard).Gets(KeySet.Standard.Uniform(), Suite.Callers));
        while (await ReadLineAsync() is { } line)
        {
            if (line == Collect)
            {
                GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
            }

            // Any other line is for how long to measure gets from inside the silo.
            Console.WriteLine(line switch
            {
                Collect => "collected",
                CompilationTime => JsonSerializer.Serialize(JitInfo.GetCompilationTime()),
                _ => JsonSerializer.Serialize(await gets.Value.MeasureAsync(TimeSpan.Parse(line, CultureInfo.InvariantCulture))),
            });
        }
    }

    // On a thread of its own, because the read blocks.
    private static Task<string?> ReadLineAsync() =>
        Task.Factory.StartNew(Console.ReadLine, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
}
