using System.Text.Json;
using Orleans.AdaptiveCache.HitRate.Benchmarks;

string[] sections = ["adaptive", "agreement", "bytes", "other", "sizing", "fixed"];
if (args.Length == 0 || args.Skip(1).Except(sections).Any() || !File.Exists(Path.Combine(args[0], "reference.tsv")))
{
    Console.Error.WriteLine($"usage: benchmarks/run hit-rate DIR [{string.Join('|', sections)}]...");
    Console.Error.WriteLine("DIR holds reference.tsv, keys/ and formats/. The first three sections run by default.");
    return 2;
}

var traces = new TraceFolder(args[0]);
var report = new Report();
foreach (var section in args.Length > 1 ? args[1..] : sections[..3])
{
    Action<TraceFolder, Report> run = section switch
    {
        "adaptive" => ReferenceCells.MeasureAdaptive,
        "agreement" => ReferenceCells.MeasureAgreement,
        "fixed" => ReferenceCells.MeasureFixedPolicies,
        "bytes" => OtherCells.MeasureBytes,
        "other" => OtherCells.MeasureUntuned,
        _ => OtherCells.MeasureSizing,
    };
    run(traces, report);
}

Console.WriteLine(JsonSerializer.Serialize(report.Figures));
return report.HasFailed ? 1 : 0;
