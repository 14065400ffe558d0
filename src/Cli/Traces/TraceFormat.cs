namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>A layout of trace files, under the name that <c>--format</c> takes.</summary>
/// <remarks><paramref name="Key"/> says what it takes as the key, where that is always the same.</remarks>
internal sealed record TraceFormat(string Name, string? Key = null, bool IsBinary = false, bool HasSizes = false)
{
    public static readonly TraceFormat Keys = new("keys", "each whole line");
    public static readonly TraceFormat Csv = new("csv", HasSizes: true);
    public static readonly TraceFormat JsonLines = new("jsonl", HasSizes: true);
    public static readonly TraceFormat AccessLog = new("access-log", HasSizes: true);
    public static readonly TraceFormat Monitor = new("redis-monitor", HasSizes: true);
    public static readonly TraceFormat Lirs = new("lirs", "the number on each line");
    public static readonly TraceFormat Arc = new("arc", "each block of a range, in the arc format");
    public static readonly TraceFormat AdaptSize = new("adaptsize", "the id and size together, in the adaptsize format", HasSizes: true);
    public static readonly TraceFormat Int32 = new("int32", "each 32-bit number", IsBinary: true);
    public static readonly TraceFormat Int64 = new("int64", "each 64-bit number", IsBinary: true);
    public static readonly TraceFormat OracleGeneral =
        new("oracle-general", "the id of each oracle-general record", IsBinary: true, HasSizes: true);

    public static IReadOnlyList<TraceFormat> All { get; } =
        [Keys, Csv, JsonLines, AccessLog, Monitor, Lirs, Arc, AdaptSize, Int32, Int64, OracleGeneral];

    public static TraceFormat Parse(string name) =>
        All.FirstOrDefault(format => format.Name.Equals(name, StringComparison.OrdinalIgnoreCase))
        ?? throw new ToolException($"'{name}' is not a trace format. The formats are {string.Join(", ", All)}.");

    public override string ToString() => Name;
}
