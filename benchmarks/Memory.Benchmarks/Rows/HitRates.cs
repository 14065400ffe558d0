using ZstdSharp;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>Tenants that each play the start of one trace under keys of their own, in step: get, and set on a miss.</summary>
internal sealed class HitRates(string trace, int tenants, int requestsEach, int valueBytes)
{
    private const int Callers = 4;
    private const int BatchKeys = 256;
    private const int MatureRequestsPerEntry = 20;

    private readonly byte[] _value = CacheServer.CreateValue(valueBytes);

    public Task CompareYoungAsync(Bench bench) => CompareAsync(bench, leastRequestsPerEntry: 0);

    public Task CompareMatureAsync(Bench bench) => CompareAsync(bench, MatureRequestsPerEntry);

    private async Task CompareAsync(Bench bench, int leastRequestsPerEntry)
    {
        var path = Path.Combine(bench.TraceFolder, "keys", $"{trace}.txt.zst");
        if (!File.Exists(path))
        {
            Report.Note($"skipped: {path} does not exist. Name the folder of traces with --traces.");
            return;
        }

        var keys = ReadKeys(path, bench.Scaled(requestsEach));
        var requests = (long)keys.Count * tenants;
        var distinct = (long)keys.Distinct().Count() * tenants;
        Report.Note($"{tenants} tenants, {requests:N0} requests for {distinct:N0} keys, values of {valueBytes:N0} bytes");
        var figures = await bench.MeasureEachAsync(bench.ContainerBytes, async server =>
        {
            var hitRate = 100.0 * await PlayAsync(server, keys) / requests;
            var count = await server.CountAsync();
            Peaks.CheckOurs(bench, server, bench.ContainerBytes);
            if (count >= distinct || requests < leastRequestsPerEntry * count)
            {
                bench.Check(false, $"the trace must overflow the cache, with {leastRequestsPerEntry} requests for each entry held");
            }

            var policy = server is AdaptiveServer ours ? $", ending on {(await ours.Client.GetStatisticsAsync()).ActivePolicy}" : "";
            return new Figure(hitRate, $"{hitRate:F2}% hits with {count:N0} entries{policy}");
        });

        if (figures.TryGetValue(Peers.Ours, out var ourHitRate))
        {
            foreach (var (peer, theirs) in figures.Where(figure => figure.Key is Peers.Redis or Peers.RedisLfu))
            {
                bench.Check(ourHitRate > theirs, $"{ourHitRate - theirs:+0.00;-0.00} points against {peer}; the target is to be ahead");
            }
        }
    }

    private static List<string> ReadKeys(string path, int count)
    {
        using var reader = new StreamReader(new DecompressionStream(File.OpenRead(path), leaveOpen: false));
        var keys = new List<string>();
        while (keys.Count < count && reader.ReadLine() is { } key)
        {
            keys.Add(key);
        }

        return keys;
    }

    private async Task<long> PlayAsync(CacheServer server, List<string> keys)
    {
        var groups = Enumerable.Range(0, tenants).Select(tenant => $"t{tenant}:").Chunk(tenants / Callers).ToList();
        var hits = 0L;
        foreach (var step in keys.Chunk(BatchKeys * Callers / tenants))
        {
            var batches = groups.Select(prefixes => step.SelectMany(key => prefixes.Select(prefix => prefix + key)));
            hits += (await Task.WhenAll(batches.Select(batch => PlayBatchAsync(server, batch)))).Sum();
        }

        return hits;
    }

    // A key's later requests in a batch wait until its first has been filled in, as they would if the requests came one by one.
    private async Task<int> PlayBatchAsync(CacheServer server, IEnumerable<string> batch)
    {
        var firsts = new List<string>();
        var repeats = new List<string>();
        var seen = new HashSet<string>();
        foreach (var key in batch)
        {
            (seen.Add(key) ? firsts : repeats).Add(key);
        }

        var hits = await GetAndFillAsync(server, [.. firsts]);
        return repeats is [] ? hits : hits + await GetAndFillAsync(server, [.. repeats]);
    }

    private async Task<int> GetAndFillAsync(CacheServer server, string[] keys)
    {
        var values = await server.GetManyAsync(keys);
        string[] missed = [.. keys.Where((_, index) => values[index]?.Length != valueBytes)];
        if (missed is not [])
        {
            await server.SetManyAsync(missed, _value);
        }

        return keys.Length - missed.Length;
    }
}
