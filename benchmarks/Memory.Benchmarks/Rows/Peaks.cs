using System.Diagnostics;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>Whether the server stays inside its container when things change.</summary>
internal static class Peaks
{
    private const double MostOfContainer = 0.95;
    private const int SizesInABand = 48;

    // Mixed all at once, the largest values would be nearly all of the bytes. So narrower bands come first.
    private static readonly (int Least, int Most)[] Bands = [(10, 1 << 10), (256 << 10, 4 << 20), (1 << 10, 256 << 10), (10, 4 << 20)];

    /// <summary>An entry count or a hit rate means nothing if it took more than the container, which nothing here enforces.</summary>
    public static void CheckOurs(Bench bench, CacheServer server, long containerBytes)
    {
        if (server is AdaptiveServer && server.PeakResidentBytes >= MostOfContainer * containerBytes)
        {
            bench.Check(false, $"the server took {MostOfContainer:P0} of its container or more");
        }
    }

    public static async Task ChurnAsync(Bench bench)
    {
        var figures = await bench.MeasureEachAsync(bench.ContainerBytes, async server =>
        {
            var next = 0L;
            foreach (var (least, most) in Bands)
            {
                next = await ChurnBandAsync(server, next, least, most, bench.Scaled(1.25 * bench.ContainerBytes / 1024) * 1024L);
            }

            return Share(bench, server.PeakResidentBytes, $"over {next:N0} keys");
        });
        if (figures.TryGetValue(Peers.Ours, out var share))
        {
            CheckShare(bench, share);
        }
    }

    /// <summary>Two full silos. One is killed, and later stopped, while the writes go on; the figure is the other's peak.</summary>
    public static async Task InheritAsync(Bench bench)
    {
        const int ValueBytes = 1000;
        var containerful = bench.Scaled(bench.ContainerBytes / ValueBytes);
        foreach (var peer in bench.PeerNames.Intersect([Peers.Ours, Peers.Released]))
        {
            await using var redis = await RedisServer.StartAsync();
            string[] settings =
            [
                $"--AdaptiveCache:Redis:ConnectionString={redis.ConnectionString}",
                $"--AdaptiveCache:Cluster:Id={ClusterOptions.DefaultClusterId}",
            ];
            await using var heir = await AdaptiveServer.StartAsync(bench.CreateProcess(peer, bench.ContainerBytes, settings));
            await using var other = bench.CreateProcess(peer, bench.ContainerBytes, settings);

            var next = 0L;
            Func<Task>[] departures = [other.KillAsync, other.StopAsync];
            foreach (var departAsync in departures)
            {
                await other.RestartAsync();
                await heir.FillAsync(next, 2 * containerful, ValueBytes);
                next += 2 * containerful;
                await Task.WhenAll(departAsync(), FillThroughOutageAsync(heir, next, containerful, ValueBytes));
                next += containerful;
            }

            var figure = Share(bench, heir.PeakResidentBytes, $"with {await heir.CountAsync():N0} entries at the end");
            bench.Print(peer, figure);
            if (peer == Peers.Ours)
            {
                CheckShare(bench, figure.Value);
            }
        }
    }

    private static Figure Share(Bench bench, long peak, string detail) =>
        new((double)peak / bench.ContainerBytes, $"{(double)peak / bench.ContainerBytes:P1} of the container at most, {detail}");

    private static void CheckShare(Bench bench, double share) =>
        bench.Check(share < MostOfContainer, $"{share:P1} of the container; the target is under {MostOfContainer:P0}");

    // Sizes are spread evenly on a logarithmic scale, and take turns. Each key is set and then read.
    private static async Task<long> ChurnBandAsync(CacheServer server, long first, int least, int most, long bytes)
    {
        var values = Enumerable.Range(0, SizesInABand)
            .Select(step => CacheServer.CreateValue((int)(least * Math.Pow((double)most / least, step / (SizesInABand - 1.0)))))
            .ToArray();
        new Random(1).Shuffle(values);
        var count = (int)(bytes / values.Average(value => Keys.Length + value.Length));
        var batches = 0;
        await Keys.ForBatchesAsync(first, count, most, async keys =>
        {
            await server.SetManyAsync(keys, values[Interlocked.Increment(ref batches) % values.Length]);
            await server.GetManyAsync(keys);
        });
        return first + count;
    }

    private static Task FillThroughOutageAsync(CacheServer server, long first, int count, int valueBytes)
    {
        var value = CacheServer.CreateValue(valueBytes);
        var started = Stopwatch.GetTimestamp();
        return Keys.ForBatchesAsync(first, count, valueBytes, async keys =>
        {
            while (true)
            {
                try
                {
                    await server.SetManyAsync(keys, value);
                    return;
                }
                catch (CacheUnavailableException) when (Stopwatch.GetElapsedTime(started) < TimeSpan.FromMinutes(2))
                {
                    // The killed silo has yet to be declared dead.
                }
            }
        });
    }
}
