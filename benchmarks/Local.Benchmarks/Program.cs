using System.Text.Json;
using Orleans.AdaptiveCache.Local.Benchmarks;

var figures = new Dictionary<string, double>();
var sections = new OrderedDictionary<string, Action>
{
    ["hits"] = () => SpeedReport.Run(figures, Workload.Hits),
    ["overwrites"] = () => SpeedReport.Run(figures, Workload.Overwrites),
    ["misses"] = () => SpeedReport.Run(figures, Workload.Misses),
    ["small"] = () => SpeedReport.Run(figures, Workload.SmallMisses),
    ["footprint"] = () => FootprintReport.Run(figures),
    ["numbers"] = () => SpeedReport.Run(figures, Workload.NumberHits),
    ["pauses"] = () => ScaleReport.MeasurePauses(figures),
    ["threads"] = () => ScaleReport.MeasureContendedHitRate(figures),
    ["sizes"] = ScaleReport.MeasureSizes,
    ["memory"] = () => MemoryReport.Run(figures),
};
if (args.Except(sections.Keys).Any())
{
    Console.Error.WriteLine($"usage: benchmarks/run local [{string.Join('|', sections.Keys)}]...");
    return 2;
}

// BenchmarkDotNet leaves its files in the current folder.
Directory.SetCurrentDirectory(Path.Combine(AppContext.BaseDirectory, "..", "..", ".."));
foreach (var section in args.Length > 0 ? args : ["hits", "overwrites", "misses", "small", "footprint"])
{
    sections[section]();
}

Console.WriteLine(JsonSerializer.Serialize(figures.ToDictionary(figure => figure.Key, figure => Math.Round(figure.Value, 3))));
return 0;
