using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Matches the names in a table's header, whatever their case, spaces and punctuation.</summary>
/// <remarks>A nested field, such as <c>request.uri</c>, also goes by its last part, unless another has that name outright.</remarks>
internal static partial class ColumnNames
{
    public static int[] Find(string[] header, string name) => Find(header, [Simplify(name)]);

    public static int[] Find(string[] header, ColumnRole role)
    {
        var names = role.TakesUnit ? Array.ConvertAll(header, name => UnitSuffix().Replace(name, "")) : header;
        return role.Names.Select(rank => Find(names, rank.Split(' '))).FirstOrDefault(found => found.Length > 0) ?? [];
    }

    public static int[] FindKeys(string[] header) => Find(header, ColumnRole.Key);

    /// <summary>Returns the seconds in the unit that a name ends in, as <c>ttl_ms</c>, <c>costMs</c> and <c>Latency (s)</c> do.</summary>
    public static double? UnitOf(string name) => Quantities.UnitOf(UnitSuffix().Match(name).Groups["unit"].Value);

    public static int[] Find(string[] header, string[] names)
    {
        int[] Matching(Func<string, string> part) =>
            [.. Enumerable.Range(0, header.Length).Where(column => names.Contains(Simplify(part(header[column]))))];

        return Matching(name => name) is { Length: > 0 } whole ? whole : Matching(name => name[(name.LastIndexOf('.') + 1)..]);
    }

    private static string Simplify(string name) => string.Concat(name.Where(letter => !" _-()#@".Contains(letter))).ToLowerInvariant();

    [GeneratedRegex(
        @"([ _(-]+|(?<=[a-z])(?=[A-Z]))"
        + @"(?<unit>(?i:[num]?s|[mu]?secs?|(nano|micro|milli)?seconds|millis|micros|nanos|min(ute)?s?|hours|days))\)?$")]
    private static partial Regex UnitSuffix();
}
