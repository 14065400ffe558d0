using System.Globalization;
using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads sizes, durations and times as logs and spreadsheets spell them. Null is text that is none, or could be two.</summary>
internal static partial class Quantities
{
    // Seconds since 1970 from 2001 on. Smaller numbers are as likely to be anything else.
    private const double EarliestEpoch = 1e9;

    // As seconds, this is over 3,000 years ahead, so a larger number is in a finer unit.
    private const double LatestEpoch = 1e11;

    private static readonly string[] DayFirstFormats = ["d.M.yyyy H:mm:ss.FFFFFFF", "d.M.yyyy H:mm", "d/MMM/yyyy:HH:mm:ss zzz"];

    /// <summary>Reads a whole number: 1500, 1500.0, 1.5E+3, or in groups of three digits.</summary>
    /// <param name="text">The text.</param>
    /// <param name="hasDecimalComma">Whether the file is known to write a half as 0,5, which makes 1.500 a whole number.</param>
    public static long? Whole(ReadOnlySpan<char> text, bool hasDecimalComma = false)
    {
        if (long.TryParse(text, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out var plain))
        {
            return plain;
        }

        if (Grouped().Match(text.ToString()) is { Success: true } grouped)
        {
            var marks = grouped.Groups["mark"];
            var couldBeFraction = marks.Captures.Count == 1 && !grouped.Groups["zeros"].Success
                && marks.Value == (hasDecimalComma ? "," : ".");
            return couldBeFraction ? null : Whole(grouped.Groups["digits"].Value.Replace(marks.Value, "", StringComparison.Ordinal));
        }

        return Number(text) is { } number && double.IsInteger(number) && Math.Abs(number) < long.MaxValue ? (long)number : null;
    }

    /// <summary>Reads a duration as seconds: 30, 0.5, 250ms, 5m or 00:05:00.</summary>
    /// <param name="text">The text.</param>
    /// <param name="unit">The seconds in a number that names no unit.</param>
    /// <param name="hasDecimalComma">Whether a comma is known to start a fraction. If not, 3,600 is a whole number.</param>
    public static double? Duration(ReadOnlySpan<char> text, double unit, bool hasDecimalComma = false)
    {
        if (text.Contains(':'))
        {
            return text.Count(':') == 2 && TimeSpan.TryParse(text, CultureInfo.InvariantCulture, out var span) ? span.TotalSeconds : null;
        }

        var end = text.LastIndexOfAnyInRange('0', '9') + 1;
        var suffix = text[end..].Trim();
        var number = Whole(text[..end], hasDecimalComma) ?? Number(text[..end]);
        return number * (suffix.IsEmpty ? unit : UnitOf(suffix.ToString()));
    }

    /// <summary>Returns the seconds in a unit such as <c>ms</c> or <c>minutes</c>.</summary>
    public static double? UnitOf(string name) => name.ToLowerInvariant() switch
    {
        "ns" or "nanos" or "nanoseconds" => 1e-9,
        "us" or "µs" or "usec" or "micros" or "microseconds" => 1e-6,
        "ms" or "msec" or "millis" or "milliseconds" => 1e-3,
        "s" or "sec" or "secs" or "second" or "seconds" => 1,
        "m" or "min" or "mins" or "minute" or "minutes" => 60,
        "h" or "hour" or "hours" => 3600,
        "d" or "day" or "days" => 86_400,
        _ => null,
    };

    /// <summary>Reads a point in time as seconds: a number, a time of day, or a date whose day and month cannot be mistaken.</summary>
    /// <param name="text">The text.</param>
    /// <param name="unit">The seconds in a number, or null to tell that by its size.</param>
    public static double? Time(ReadOnlySpan<char> text, double? unit = null)
    {
        if (Number(text) is { } number)
        {
            while (unit is null && number > LatestEpoch)
            {
                number /= 1000;
            }

            return number * (unit ?? 1);
        }

        // Logging frameworks put a comma before the milliseconds.
        var date = CommaFraction().Replace(text.Trim("[]").ToString(), ".");
        if (TimeOfDay().IsMatch(date))
        {
            return Duration(date, unit: 1);
        }

        const DateTimeStyles Utc = DateTimeStyles.AssumeUniversal;
        return DateTimeOffset.TryParseExact(date, DayFirstFormats, CultureInfo.InvariantCulture, Utc, out var time)
            || (
                PlainDate().IsMatch(date)
                    && DateTimeOffset.TryParse(date.Replace(" UTC", "Z"), CultureInfo.InvariantCulture, Utc, out time))
            ? (time - DateTimeOffset.UnixEpoch).TotalSeconds
            : null;
    }

    /// <summary>Tells whether text is a time even without a header to say so.</summary>
    public static bool IsPlainlyATime(string text) =>
        Time(text) is { } time && (Number(text) is null || time is >= EarliestEpoch and < 4 * EarliestEpoch);

    private static double? Number(ReadOnlySpan<char> text)
    {
        text = text.Contains(',') ? text.ToString().Replace(',', '.') : text;
        return double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var number) && double.IsFinite(number)
            ? number
            : null;
    }

    [GeneratedRegex(
        @"^(?<digits>[1-9][0-9]{0,2}(?<mark>[,.' \u00A0\u202F\u2019])[0-9]{3}((?<mark>\k<mark>)[0-9]{3})*)"
        + @"(?<zeros>(?!\k<mark>)[.,]0+)?$")]
    private static partial Regex Grouped();

    [GeneratedRegex(@"(?<=:[0-9]{2}),(?=[0-9])")]
    private static partial Regex CommaFraction();

    [GeneratedRegex(@"^[0-9]{1,2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,7})?$")]
    private static partial Regex TimeOfDay();

    // The year comes first, or the month is a word.
    [GeneratedRegex(@"^[0-9]{4}[-/][0-9]{1,2}[-/]|[A-Za-z]{3}.*[0-9]{4}")]
    private static partial Regex PlainDate();
}
