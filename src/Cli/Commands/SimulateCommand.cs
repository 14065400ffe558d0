using System.CommandLine;
using Orleans.AdaptiveCache.Cli.Output;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary><c>adaptive-cache simulate</c>.</summary>
internal sealed class SimulateCommand : Command
{
    private const int MostCapacities = 100;

    private readonly Terminal _terminal;
    private readonly TraceArguments _trace;
    private readonly Option<CacheObjective> _objective = CommonOptions.Objective();
    private readonly Option<int> _seed = CommonOptions.Seed();
    private readonly Option<bool> _json = CommonOptions.Json();
    private readonly Option<string> _csv = new("--csv") { Description = "Also write the results to a CSV file.", HelpName = "FILE" };
    private readonly Option<string> _report =
        new("--report") { Description = "Also write a self-contained page of charts.", HelpName = "FILE.html" };

    private readonly Option<Capacity[]> _capacities = new("--capacity")
    {
        Description = "Capacities in entries (5000,20000) or, if the trace has sizes, in bytes (64MB). By default, "
            + "four from the trace's footprint.",
        HelpName = "N,...",
        CustomParser = Parsers.All(ParseCapacities),
    };

    private readonly Option<string[]> _policies = new("--policy")
    {
        Description = $"'all', or any of {string.Join(", ", PolicyList.All)}. Parameters follow the name: lirs:hir=0.1. "
            + $"By default {PolicyList.Default}.",
        HelpName = "NAME,...",
        CustomParser = Parsers.All(PolicyList.Parse),
    };

    public SimulateCommand(Terminal terminal)
        : base("simulate", "Compare the hit rates of eviction policies on a trace, using the production engine.")
    {
        _terminal = terminal;
        this.AddOptions(_capacities, _policies, _objective, _seed, _json, _csv, _report);
        _trace = new TraceArguments(this);
        SetAction(RunAsync);
    }

    private static Capacity[] ParseCapacities(IEnumerable<string> lists)
    {
        Capacity[] capacities = [.. lists.SelectMany(list => list.Split(',')).Select(Capacity.Parse).Distinct()];
        if (capacities.Length > MostCapacities)
        {
            throw new ToolException($"There are {capacities.Length} capacities, and the limit is {MostCapacities}.");
        }

        return capacities.DistinctBy(capacity => capacity.IsBytes).Count() > 1
            ? throw new ToolException("Capacities must be all in entries or all in bytes.")
            : capacities;
    }

    private async Task RunAsync(ParseResult parsed)
    {
        var capacities = parsed.GetValue(_capacities) ?? [];
        var inBytes = capacities is [var first, ..] ? first.IsBytes : _trace.NamesSizeColumn(parsed);
        var objective = parsed.GetValue(_objective).CheckedFor(inBytes);
        var context = new TraceContext();
        var trace = _trace.Open(parsed, parsed.GetValue(_seed), inBytes, context);
        var csv = OutputFile.Check(parsed.GetValue(_csv), _trace.GetFiles(parsed));
        var report = OutputFile.Check(parsed.GetValue(_report), [.. _trace.GetFiles(parsed), parsed.GetValue(_csv)]);

        using var spool = capacities is [] ? new TraceSpool() : null;
        var simulator = new Simulator
        {
            Policies = parsed.GetValue(_policies) is { Length: > 0 } policies ? policies : PolicyList.Parse([PolicyList.Default]),
            Capacities = spool is null ? capacities : (await MeasureAsync(trace, spool)).PickCapacities(inBytes),
            Seed = parsed.GetValue(_seed),
            Configure = adaptation => adaptation.Objective = objective,
            AddOptimal = !parsed.GetValue(_json) || report is not null,
        };
        trace = spool?.ToTrace(trace.Name) ?? trace;
        var results = await _terminal.WithProgressAsync(
            "Simulating", progress => Task.FromResult(simulator.Run(trace.Read(), played => progress(played, trace.Progress))));

        TraceArguments.Conclude(_terminal, context.Notes, results[0].Requests, objective);
        var asked = results.Where(result => simulator.Policies.Contains(result.Policy));
        if (parsed.GetValue(_json))
        {
            ResultData.WriteJson(_terminal.Output, asked, context.Notes);
        }
        else
        {
            ResultTable.Write(_terminal, trace.Name, results, context.Notes, objective);
        }

        csv?.Write(output => ResultData.WriteCsv(output, asked, context.Notes));
        report?.Write(output => HtmlReport.Write(output, trace.Name, simulator.Seed, results));
    }

    private Task<Footprint> MeasureAsync(Trace trace, TraceSpool spool) => _terminal.WithProgressAsync("Measuring", progress =>
    {
        var footprint = new Footprint();
        var read = 0L;
        foreach (var chunk in Simulator.Chunks(trace.Read()))
        {
            footprint.Add(chunk.Span);
            spool.Add(chunk.Span);
            read += chunk.Length;
            progress(read, trace.Progress);
        }

        return Task.FromResult(footprint);
    });
}
