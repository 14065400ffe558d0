using System.Collections.Immutable;
using System.Text;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>How to read trace files. Whatever is left unset is detected.</summary>
internal sealed record TraceOptions
{
    public TraceFormat? Format { get; init; }

    /// <summary>Gets the columns or fields that were asked for, each by name, by number from 1, or as <c>none</c>.</summary>
    public ImmutableDictionary<ColumnRole, string> Columns { get; init; } = [];

    public string? KeyColumn
    {
        get => Columns.GetValueOrDefault(ColumnRole.Key);
        init => Columns = value is null ? Columns : Columns.SetItem(ColumnRole.Key, value);
    }

    public string? SizeColumn
    {
        get => Columns.GetValueOrDefault(ColumnRole.Size);
        init => Columns = value is null ? Columns : Columns.SetItem(ColumnRole.Size, value);
    }

    /// <summary>Gets the encoding of text that has no byte-order mark.</summary>
    public Encoding? Encoding { get; init; }

    /// <summary>Gets whether requests weigh their size in bytes, in which case a trace without sizes is refused.</summary>
    public bool WithSizes { get; init; }

    public bool NamesColumns => !Columns.IsEmpty;
}
