namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>Whether memory follows the traffic from small values to large ones, and back.</summary>
internal static class SizeShift
{
    private const int Small = 100;
    private const int Large = 10_000;
    private const int MaxSample = 200_000;
    private const double Least = 0.9;

    public static async Task MeasureAsync(Bench bench)
    {
        foreach (var peer in bench.PeerNames)
        {
            var freshLarge = (await PlayAsync(bench, peer, Large))[0];
            var phases = await PlayAsync(bench, peer, Small, Large, Small);
            Compare(bench, peer, "large", phases[1], freshLarge);
            Compare(bench, peer, "small", phases[2], fresh: phases[0]);
        }
    }

    private static void Compare(Bench bench, string peer, string size, double turned, double fresh)
    {
        var text = $"{Bench.Mebibytes(turned)} of {size} values after the turn, and {Bench.Mebibytes(fresh)} in a fresh cache";
        bench.Print(peer, new Figure(turned / fresh, text, size));
        if (peer == Peers.Ours)
        {
            bench.Check(turned >= Least * fresh, $"{turned / fresh:P1}; the target is at least {Least:P0}");
        }
    }

    /// <summary>Plays one phase for each value size on a fresh server. In a phase each new key is set and then read.</summary>
    /// <returns>The bytes of each phase's values that were held at its end. What is left of earlier phases does not count.</returns>
    private static async Task<List<double>> PlayAsync(Bench bench, string peer, params int[] sizes)
    {
        await using var server = await bench.StartAsync(peer, bench.ContainerBytes);
        var held = new List<double>();
        var first = 0L;
        foreach (var size in sizes)
        {
            // Keys and values alone would fill the container. A turn gets no more traffic than the fresh cache had.
            var count = bench.Scaled(bench.ContainerBytes / (Keys.Length + size));
            var value = CacheServer.CreateValue(size);
            await Keys.ForBatchesAsync(first, count, size, async keys =>
            {
                await server.SetManyAsync(keys, value);
                await server.GetManyAsync(keys);
            });
            held.Add(await SampleHeldAsync(server, first, count) * count * size);
            first += count;
        }

        Peaks.CheckOurs(bench, server, bench.ContainerBytes);
        return held;
    }

    private static async Task<double> SampleHeldAsync(CacheServer server, long first, int count)
    {
        var stride = Math.Max(1, count / MaxSample);
        var sample = Enumerable.Range(0, count / stride).Select(index => Keys.Of(first + (index * stride))).ToList();
        var found = 0;
        foreach (var keys in sample.Chunk(100))
        {
            found += (await server.GetManyAsync(keys)).Count(value => value is not null);
        }

        return (double)found / sample.Count;
    }
}
