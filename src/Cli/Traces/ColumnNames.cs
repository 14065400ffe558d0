namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Matches the names in a table's header, whatever their case, spaces and punctuation.</summary>
internal static class ColumnNames
{
    private static readonly string[] SureKeys = ["key", "keys", "cachekey"];
    private static readonly string[] LikelyKeys = ["id", "objid", "objectid", "object", "lbn", "lba", "block", "url", "uri", "path"];
    private static readonly string[] Sizes = ["size", "bytes", "sizebytes", "objsize", "objectsize", "valuesize", "contentlength", "weight"];

    public static int[] Find(string[] header, string name) => Find(header, [Simplify(name)]);

    public static int[] FindKeys(string[] header) => Find(header, SureKeys) is { Length: > 0 } sure ? sure : Find(header, LikelyKeys);

    public static int[] FindSizes(string[] header) => Find(header, Sizes);

    private static int[] Find(string[] header, string[] names) =>
        [.. Enumerable.Range(0, header.Length).Where(column => names.Contains(Simplify(header[column])))];

    private static string Simplify(string name) => string.Concat(name.Where(letter => !" _-()#".Contains(letter))).ToLowerInvariant();
}
