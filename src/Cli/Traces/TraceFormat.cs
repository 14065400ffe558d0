namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>A layout of trace files, under the name that <c>--format</c> takes.</summary>
internal sealed record TraceFormat(string Name, bool IsBinary = false, bool HasSizes = false)
{
    public static readonly TraceFormat Keys = new("keys");
    public static readonly TraceFormat Csv = new("csv", HasSizes: true);
    public static readonly TraceFormat Lirs = new("lirs");
    public static readonly TraceFormat Arc = new("arc");
    public static readonly TraceFormat AdaptSize = new("adaptsize", HasSizes: true);
    public static readonly TraceFormat Int32 = new("int32", IsBinary: true);
    public static readonly TraceFormat Int64 = new("int64", IsBinary: true);
    public static readonly TraceFormat OracleGeneral = new("oracle-general", IsBinary: true, HasSizes: true);

    public static IReadOnlyList<TraceFormat> All { get; } = [Keys, Csv, Lirs, Arc, AdaptSize, Int32, Int64, OracleGeneral];

    public static TraceFormat Parse(string name) =>
        All.FirstOrDefault(format => format.Name.Equals(name, StringComparison.OrdinalIgnoreCase))
        ?? throw new ToolException($"'{name}' is not a trace format. The formats are {string.Join(", ", All)}.");

    public override string ToString() => Name;
}
