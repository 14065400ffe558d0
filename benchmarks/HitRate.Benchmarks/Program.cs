using System.Text.Json;
using Orleans.AdaptiveCache.HitRate.Benchmarks;

const int DefaultSections = 5;
OrderedDictionary<string, Action<TraceFolder, Report>> sections = new()
{
    ["adaptive"] = ReferenceCells.MeasureAdaptive,
    ["traffic"] = (_, report) => TrafficKinds.Measure(report),
    ["cost"] = Objectives.MeasureLoadTime,
    ["bytes"] = Objectives.MeasureBytes,
    ["agreement"] = ReferenceCells.MeasureAgreement,
    ["cluster"] = OtherCells.MeasureCluster,
    ["other"] = OtherCells.MeasureUntuned,
    ["sizing"] = OtherCells.MeasureSizing,
    ["fixed"] = ReferenceCells.MeasureFixedPolicies,
};
if (args.Length == 0 || args.Skip(1).Except(sections.Keys).Any() || !File.Exists(Path.Combine(args[0], "reference.tsv")))
{
    Console.Error.WriteLine($"usage: benchmarks/run hit-rate DIR [{string.Join('|', sections.Keys)}]...");
    Console.Error.WriteLine($"DIR holds reference.tsv, reference-2.tsv, keys/ and formats/. The first {DefaultSections} run by default.");
    return 2;
}

var traces = new TraceFolder(args[0]);
var report = new Report();
foreach (var section in args.Length > 1 ? args[1..] : sections.Keys.Take(DefaultSections))
{
    sections[section](traces, report);
}

Console.WriteLine(JsonSerializer.Serialize(report.Figures));
return report.HasFailed ? 1 : 0;
