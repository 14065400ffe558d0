using nietras.SeparatedValues;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Output;

/// <summary>Writes simulation results for other programs. Their field names are part of the tool's contract.</summary>
internal static class ResultData
{
    public static void WriteJson(TextWriter output, IEnumerable<SimulationResult> results, TraceNotes notes) =>
        ToolJson.Write(output, results.Select(result => new
        {
            result.Policy,
            Capacity = result.Capacity.Amount,
            result.Capacity.Unit,
            result.Requests,
            result.Hits,
            result.HitRate,
            result.ByteHitRate,
            MissSeconds = notes.HasCosts ? result.Tally.MissSeconds : (double?)null,
            Switches = result.SwitchCount,
            notes.Key,
            notes.Sets,
            notes.Deletes,
            notes.Expiries,
        }));

    public static void WriteCsv(TextWriter output, IEnumerable<SimulationResult> results, TraceNotes notes)
    {
        using var writer = new Sep(',').Writer(options => options with { Escape = true }).To(output, leaveOpen: true);
        foreach (var result in results)
        {
            using var row = writer.NewRow();
            row["policy"].Set(result.Policy);
            row["capacity"].Format(result.Capacity.Amount);
            row["unit"].Set(result.Capacity.Unit);
            row["requests"].Format(result.Requests);
            row["hits"].Format(result.Hits);
            row["hitRate"].Format(result.HitRate);
            row["byteHitRate"].Set($"{result.ByteHitRate}");
            row["switches"].Format(result.SwitchCount);
            if (notes.HasCosts)
            {
                row["missSeconds"].Format(result.Tally.MissSeconds);
            }
        }
    }
}
