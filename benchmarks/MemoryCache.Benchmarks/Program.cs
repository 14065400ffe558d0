using System.Text.Json;
using Orleans.AdaptiveCache.MemoryCache.Benchmarks;

var figures = new Dictionary<string, double>();
switch (args)
{
    case ["speed"]:
        HitSpeed.Measure(figures);
        break;

    case ["hit-rate", var folder] when File.Exists(Path.Combine(folder, "reference.tsv")):
        TraceHitRates.Measure(folder, figures);
        break;

    default:
        Console.Error.WriteLine("usage: benchmarks/run memory-cache speed | hit-rate DIR");
        Console.Error.WriteLine("DIR holds reference.tsv and keys/.");
        return 2;
}

Console.WriteLine(JsonSerializer.Serialize(figures));
return figures.GetValueOrDefault(HitSpeed.WorstRatio) > 1 || figures.GetValueOrDefault(TraceHitRates.Lead, 1) <= 0 ? 1 : 0;
