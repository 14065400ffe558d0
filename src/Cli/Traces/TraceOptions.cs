using System.Text;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>How to read trace files. Whatever is left unset is detected.</summary>
internal sealed record TraceOptions
{
    public TraceFormat? Format { get; init; }

    /// <summary>Gets the name of a table's key column, or its number from 1.</summary>
    public string? KeyColumn { get; init; }

    /// <summary>Gets the name of a table's size column, or its number from 1.</summary>
    public string? SizeColumn { get; init; }

    /// <summary>Gets the encoding of text that has no byte-order mark.</summary>
    public Encoding? Encoding { get; init; }

    /// <summary>Gets whether requests weigh their size in bytes, in which case a trace without sizes is refused.</summary>
    public bool WithSizes { get; init; }

    public bool NamesColumns => KeyColumn is not null || SizeColumn is not null;
}
