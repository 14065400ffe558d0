using System.Globalization;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads one column's times, in order, as seconds. Only the steps between them mean anything.</summary>
/// <remarks>
/// So a date such as 01/02/2026 need not be understood. It is read both ways, and the step from the row before is the shorter
/// of the two: within a day they are equal, and across midnight the wrong reading jumps by a month or is no date at all.
/// </remarks>
internal sealed class TimeColumn(double? unit)
{
    private static readonly string[][] Readings = [FormatsOf("d/M/yyyy"), FormatsOf("M/d/yyyy")];

    private double?[] _previous = [null, null];
    private double _now;

    /// <returns>Null if the text is no time.</returns>
    public double? Read(ReadOnlySpan<char> text)
    {
        if (Quantities.Time(text, unit) is { } plain)
        {
            return plain;
        }

        var date = text.ToString();
        var current = Array.ConvertAll(Readings, formats => Parse(date, formats));
        var steps = current.Zip(_previous, (time, before) => time - before).OfType<double>().ToList();
        var isFirst = Array.TrueForAll(_previous, time => time is null) && Array.Exists(current, time => time is not null);
        if (steps.Count == 0 && !isFirst)
        {
            return null;
        }

        _previous = current;
        _now += isFirst ? 0 : steps.MinBy(Math.Abs);
        return _now;
    }

    private static string[] FormatsOf(string date) =>
        [$"{date} H:mm:ss.FFFFFFF", $"{date} H:mm", $"{date} h:mm:ss.FFFFFFF tt", $"{date} h:mm tt", date];

    private static double? Parse(string text, string[] formats) =>
        DateTime.TryParseExact(text, formats, CultureInfo.InvariantCulture, DateTimeStyles.AllowInnerWhite, out var time)
            ? (time - DateTime.UnixEpoch).TotalSeconds
            : null;
}
