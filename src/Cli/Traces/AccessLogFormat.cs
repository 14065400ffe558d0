using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads the common and combined logs of Apache and nginx, with any fields before or after. Only GETs are requests.</summary>
internal static partial class AccessLogFormat
{
    public static bool Fits(string line) => LogEntry().IsMatch(line);

    public static IEnumerable<TraceRequest> Read(TraceText text, bool withSizes, TraceNotes notes)
    {
        notes.TookAsKey("the target of each GET, with its query");
        var skipped = new SkippedLines("not being in the common or combined log format");
        using var rows = new RowReader(text, firstLine: 1);
        while (rows.MoveNext())
        {
            var line = TraceText.Trim(rows.Text).ToString();
            if (LogEntry().Match(line) is not { Success: true } entry)
            {
                skipped.Add(rows);
            }
            else if (TryGetTarget(entry.Groups["request"].ValueSpan, out var target))
            {
                var size = entry.Groups["size"].ValueSpan;
                var weight = withSizes && size is not "-" ? ParseSize(size) : 1;
                yield return rows.ToRequest(VirtualHost().Match(line) is { Success: true } host ? $"{host.Value}{target}" : target, weight);
            }
        }

        skipped.Report(notes);
    }

    /// <summary>Takes the target from a request line, if that is a GET.</summary>
    public static bool TryGetTarget(ReadOnlySpan<char> request, out ReadOnlySpan<char> target)
    {
        target = request.StartsWith("GET ") ? request["GET ".Length..] : [];
        target = target.LastIndexOf(" HTTP/") is >= 0 and var end ? target[..end] : target;
        return !target.IsEmpty;
    }

    // A download may be larger than any cache takes, which is no reason to refuse the log.
    private static int ParseSize(ReadOnlySpan<char> digits) => (int)Math.Clamp(Quantities.Whole(digits) ?? long.MaxValue, 1, int.MaxValue);

    [GeneratedRegex(""" \[[^\[\]]{8,40}\] +"(?<request>(?>[^"\\]+|\\.)*)" +([0-9]{3}|-) +(?<size>[0-9]+|-)(\s|$)""")]
    private static partial Regex LogEntry();

    // Apache's log for several sites starts with the site, and the same path on two sites is two keys.
    [GeneratedRegex(@"^[^\s:]+(?=:[0-9]+ \S+ \S+ \S+ \[)")]
    private static partial Regex VirtualHost();
}
