using System.Globalization;
using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Cli.Simulation;

/// <summary>A capacity in entries, or in bytes.</summary>
internal readonly partial record struct Capacity(long Amount, bool IsBytes = false)
{
    private const long MostEntries = 1_000_000_000;
    private const long MostBytes = 1L << 50;
    private const string Prefixes = "KMGT";

    public string Unit => IsBytes ? "bytes" : "entries";

    public static Capacity Of(long amount, CapacityUnit unit) => new(amount, unit == CapacityUnit.Bytes);

    /// <summary>Parses <c>5000</c> or <c>64MB</c>. As in most caches' settings, a kilobyte is 1,024 bytes.</summary>
    public static Capacity Parse(string text)
    {
        var match = Syntax().Match(text.Trim());
        if (!match.Success || !double.TryParse(match.Groups["number"].ValueSpan, CultureInfo.InvariantCulture, out var number))
        {
            throw new ToolException(
                $"'{text}' is not a capacity. Give entries, such as 5000, or bytes, such as 64MB; commas separate capacities.");
        }

        var isBytes = match.Groups["bytes"].Success;
        var power = match.Groups["prefix"] is { Success: true } prefix
            ? Prefixes.IndexOf(prefix.Value, StringComparison.OrdinalIgnoreCase) + 1
            : 0;
        var amount = Math.ScaleB(number, 10 * power);
        return amount >= 1 && amount <= (isBytes ? MostBytes : MostEntries) && (isBytes || double.IsInteger(amount))
            ? new Capacity((long)amount, isBytes)
            : throw new ToolException($"The capacity '{text}' is out of range: 1 to {MostEntries:N0} whole entries, or 1B to 1024TB.");
    }

    public override string ToString()
    {
        if (!IsBytes)
        {
            return Amount == 1 ? "1 entry" : $"{Amount:N0} entries";
        }

        var power = Math.Min(Prefixes.Length, (int)long.Log2(Amount) / 10);
        return power == 0 ? $"{Amount} B" : $"{Math.ScaleB(Amount, -10 * power):0.##} {Prefixes[power - 1]}B";
    }

    // No leading zeros, so that the thousands of "10,050" are not taken for a second capacity.
    [GeneratedRegex(@"^(?<number>(0|[1-9][0-9]*)(\.[0-9]{1,2})?) ?(?<bytes>((?<prefix>[KMGT])i?)?B)?$", RegexOptions.IgnoreCase)]
    private static partial Regex Syntax();
}
