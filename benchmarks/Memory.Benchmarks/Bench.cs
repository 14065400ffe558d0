namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>What a row runs with: its servers, its size, and the report.</summary>
internal sealed class Bench(string row, Report report)
{
    /// <summary>For the rows in which nothing may be evicted.</summary>
    public const long RoomyContainer = 4L << 30;

    // The usual advice for Redis' maxmemory, which leaves room for its buffers and for fragmentation.
    private const double PeerShare = 0.8;

    public required string[] PeerNames { get; init; }

    public required string? ReleasedServer { get; init; }

    public required string TraceFolder { get; init; }

    public required long ContainerBytes { get; init; }

    public required double Scale { get; init; }

    public static string Mebibytes(double bytes) => $"{bytes / (1 << 20):N0} MiB";

    public int Scaled(double count) => (int)Math.Ceiling(count * Scale);

    /// <summary>Starts a server in a container of the given size.</summary>
    public async Task<CacheServer> StartAsync(string peer, long containerBytes)
    {
        var limit = (long)(containerBytes * PeerShare);
        return peer switch
        {
            Peers.Ours or Peers.Released => await AdaptiveServer.StartAsync(CreateProcess(peer, containerBytes)),
            Peers.Redis => await RespServer.StartRedisAsync(limit, "allkeys-lru"),
            Peers.RedisLfu => await RespServer.StartRedisAsync(limit, "allkeys-lfu"),
            Peers.Garnet => await RespServer.StartGarnetAsync(limit),
            Peers.Memcached => await MemcachedServer.StartAsync(limit),
            _ => throw new ArgumentOutOfRangeException(nameof(peer)),
        };
    }

    public ServerProcess CreateProcess(string peer, long containerBytes, params string[] settings)
    {
        // The default capacity of 1.0.0 does not follow the container. With this one its memory limit decides.
        var process = peer == Peers.Released
            ? new ServerProcess([$"--AdaptiveCache:Capacity={containerBytes}", .. settings]) { Build = ReleasedServer! }
            : new ServerProcess(settings);
        process.Environment["DOTNET_GCTotalPhysicalMemory"] = $"{containerBytes:X}";
        return process;
    }

    /// <summary>Measures a fresh server of each peer, one after another.</summary>
    public async Task<Dictionary<string, double>> MeasureEachAsync(long containerBytes, Func<CacheServer, Task<Figure>> measure)
    {
        var figures = new Dictionary<string, double>();
        foreach (var peer in PeerNames)
        {
            await using var server = await StartAsync(peer, containerBytes);
            var figure = await measure(server);
            Print(peer, figure with { Text = $"{figure.Text}; peak resident {Mebibytes(server.PeakResidentBytes)}" });
            figures[peer] = figure.Value;
        }

        return figures;
    }

    public void Print(string peer, Figure figure)
    {
        Report.Note($"{peer,-10} {figure.Text}");
        report.Record(string.Join('.', new[] { row, figure.Name, peer }.OfType<string>()), figure.Value, Math.Max);
    }

    /// <summary>Checks a target, unless this is a shortened trial.</summary>
    public void Check(bool holds, string text)
    {
        if (Scale < 1)
        {
            Report.Note(text);
        }
        else
        {
            report.Check(holds, text);
        }
    }

    /// <summary>Checks our figure divided by a peer's, if both were measured.</summary>
    public void CheckRatio(Dictionary<string, double> figures, string peer, Predicate<double> holds, string target)
    {
        if (figures.TryGetValue(Peers.Ours, out var ours) && figures.TryGetValue(peer, out var theirs))
        {
            Check(holds(ours / theirs), $"{ours / theirs:F2} x {peer}; the target is {target}");
        }
    }
}

/// <param name="Value">What is compared between peers.</param>
/// <param name="Text">The result in words.</param>
/// <param name="Name">Tells the figures of a row apart, where it has several.</param>
internal sealed record Figure(double Value, string Text, string? Name = null);
