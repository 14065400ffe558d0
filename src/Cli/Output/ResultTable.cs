using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;
using Spectre.Console;

namespace Orleans.AdaptiveCache.Cli.Output;

/// <summary>Ranks the policies at each capacity.</summary>
internal static class ResultTable
{
    private static readonly Style Highlight = new(decoration: Decoration.Bold);

    public static void Write(
        Terminal terminal, string traceName, IReadOnlyList<SimulationResult> results, TraceNotes notes, CacheObjective objective)
    {
        terminal.WriteLine($"{traceName}: {results[0].Requests:N0} requests{notes.OtherOperations}");
        terminal.WriteLine($"The key is {notes.Key}.");
        foreach (var group in results.GroupBy(result => result.Capacity))
        {
            terminal.WriteLine();
            terminal.WriteLine($"Capacity {group.Key}");
            terminal.Write(Rank([.. group], notes.HasCosts, objective));
        }

        if (!results.Any(result => Simulator.IsOptimal(result.Policy)))
        {
            terminal.WriteLine(
                $"Past {Simulator.MostRequestsForAddedOptimal:N0} requests, "
                + "the distance to optimal is shown only with optimal in --policy, which holds the trace in memory.");
        }
    }

    private static Table Rank(List<SimulationResult> results, bool hasCosts, CacheObjective objective)
    {
        double Score(SimulationResult result) => objective switch
        {
            CacheObjective.Bytes => result.Tally.HitWeight,
            CacheObjective.LoadTime => -result.Tally.MissSeconds,
            _ => result.Hits,
        };

        var optimal = results.Find(result => Simulator.IsOptimal(result.Policy));
        var rivals = results.Where(result => result != optimal).ToList();
        List<(string Title, Func<SimulationResult, string> Value)> columns =
        [
            ("Rank", result => result == optimal ? "" : $"{1 + rivals.Count(rival => Score(rival) > Score(result))}"),
            ("Policy", result => result.Policy),
            ("Hit rate", result => Terminal.Percent(result.HitRate)),
        ];
        if (results[0].Capacity.IsBytes)
        {
            columns.Add(("Byte hit rate", result => Terminal.Percent(result.ByteHitRate!.Value)));
        }

        if (hasCosts)
        {
            columns.Add(("Miss cost", result => Terminal.Seconds(result.Tally.MissSeconds)));
        }

        if (optimal is not null)
        {
            columns.Add(("Below optimal", result => result == optimal ? "" : $"{100 * (optimal.HitRate - result.HitRate):0.00}"));
        }

        columns.Add(("Hits", result => $"{result.Hits:N0}"));
        columns.Add(("Switches", result => IsAdaptive(result) ? $"{result.SwitchCount:N0}" : ""));

        var table = Terminal.CreateTable([.. columns.Select(column => column.Title)]);
        foreach (var column in table.Columns.Skip(2))
        {
            column.RightAligned();
        }

        foreach (var result in results.OrderByDescending(result => (Score(result), result == optimal)))
        {
            table.AddRow(columns.Select(column => Terminal.Cell(column.Value(result), IsAdaptive(result) ? Highlight : (Style?)null)));
        }

        return table;
    }

    private static bool IsAdaptive(SimulationResult result) =>
        result.Policy.Equals(AdaptationOptions.Adaptive, StringComparison.OrdinalIgnoreCase);
}
