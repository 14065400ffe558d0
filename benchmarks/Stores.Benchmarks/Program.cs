using System.Text.Json;
using Orleans.AdaptiveCache.Stores.Benchmarks;
using Orleans.AdaptiveCache.Testing;

string[] parts = ["disk", "redis", "hits"];
var chosen = args.Except(["--short"]).ToArray();
if (chosen.Except(parts).Any())
{
    Console.Error.WriteLine($"usage: benchmarks/run stores [--short] [{string.Join("] [", parts)}]");
    return 2;
}

var workload = new Workload(rounds: args.Contains("--short") ? 7 : 21);
var ratios = new Dictionary<string, double>();
foreach (var part in chosen.Length > 0 ? chosen : parts)
{
    if (part == "redis" && RedisServer.Executable is null)
    {
        Console.WriteLine("redis      skipped: redis-server is not on PATH");
    }
    else if (part == "hits")
    {
        ratios["hitVsNoStore"] = Math.Round(await HitBenchmark.RunAsync(workload), 2);
    }
    else
    {
        ratios[$"{part}WriteVsBare"] = Math.Round(await WriteBenchmark.RunAsync(part, workload), 2);
    }
}

Console.WriteLine(JsonSerializer.Serialize(ratios));
return 0;
