using System.Net;
using System.Text.Json;
using System.Text.RegularExpressions;
using Orleans.AdaptiveCache.Cli.Simulation;

namespace Orleans.AdaptiveCache.Cli.Output;

/// <summary>Writes results as one page that needs no other file and no network.</summary>
internal static partial class HtmlReport
{
    public static void Write(TextWriter output, string traceName, int seed, IReadOnlyList<SimulationResult> results)
    {
        var data = new
        {
            Seed = seed,
            results[0].Requests,
            WindowEnds = results[0].Tally.Timeline().Select(window => window.Request),
            Capacities = results.GroupBy(result => result.Capacity).OrderBy(group => group.Key.Amount).Select(group => new
            {
                group.Key.Amount,
                Label = group.Key.ToString(),
                Results = group.Select(result => new
                {
                    result.Policy,
                    result.HitRate,
                    result.ByteHitRate,
                    result.SwitchCount,
                    result.Switches,
                    Timeline = result.Tally.Timeline().Select(window => Math.Round(window.HitRate, 4)),
                }),
            }),
        };

        // One pass, so that a trace named like a placeholder stays text. The default JSON encoder escapes '<' and '&'.
        output.Write(Placeholder().Replace(ReadResource("report.html"), match => match.Groups[1].Value switch
        {
            "title" => WebUtility.HtmlEncode(traceName),
            "data" => JsonSerializer.Serialize(data, JsonSerializerOptions.Web),
            var resource => ReadResource(resource),
        }));
    }

    private static string ReadResource(string name)
    {
        using var reader = new StreamReader(typeof(HtmlReport).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }

    [GeneratedRegex(@"\{\{([\w.]+)\}\}")]
    private static partial Regex Placeholder();
}
