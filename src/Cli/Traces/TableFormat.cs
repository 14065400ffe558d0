using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads CSV and its relatives, as logs and spreadsheets write them.</summary>
internal static partial class TableFormat
{
    public static IEnumerable<TraceRequest> Read(TraceText text, TableLayout layout, bool withSizes)
    {
        using var rows = new RowReader(text, layout.FirstLine, layout.Separator);
        InvalidDataException? ifLast = null;
        while (rows.MoveNext())
        {
            rows.CheckQuotes();
            if (IsEmptyFrom(rows, 0) || RepeatsHeader(rows, layout.Header))
            {
                continue;
            }

            ifLast = layout.Width > 1 && rows[0].Equals("total", StringComparison.OrdinalIgnoreCase)
                ? rows.Error("the last row holds totals, not a request. Remove it.")
                : null;
            yield return ReadRow(rows, layout, withSizes);
        }

        if (ifLast is not null)
        {
            throw ifLast;
        }
    }

    private static TraceRequest ReadRow(RowReader rows, TableLayout layout, bool withSizes)
    {
        if (rows.CellCount != layout.Width && !LacksOnlyUnnamedCells(rows, layout))
        {
            throw rows.Error(
                $"the row has {rows.CellCount} cells where the table has {layout.Width}: " +
                $"the file is truncated, or a cell that holds a separator is not in quotes. The row is {RowReader.Quote(rows.Text)}.");
        }

        var key = rows[layout.KeyColumn];
        if (key.IsEmpty)
        {
            throw rows.Error($"the key, in column {layout.KeyColumn + 1}, is empty. The row is {RowReader.Quote(rows.Text)}.");
        }

        if (RoundedNumber().IsMatch(key))
        {
            throw rows.Error($"a spreadsheet has rounded the key to {RowReader.Quote(key)}, which merges keys. Export the column as text.");
        }

        return rows.ToRequest(key, withSizes && layout.SizeColumn is { } size ? rows.ParseSize(rows[size]) : 1);
    }

    // A separator at the end of only the header, or of only the rows, loses nothing.
    private static bool LacksOnlyUnnamedCells(RowReader rows, TableLayout layout) => rows.CellCount > layout.Width
        ? IsEmptyFrom(rows, layout.Width)
        : rows.CellCount > Math.Max(layout.KeyColumn, layout.SizeColumn ?? 0) && layout.Header?.Skip(rows.CellCount).All(name => name.Length == 0) == true;

    private static bool IsEmptyFrom(RowReader rows, int cell)
    {
        while (cell < rows.CellCount && rows[cell].IsEmpty)
        {
            cell++;
        }

        return cell == rows.CellCount;
    }

    // Rotated logs that were joined hold their header once for each part.
    private static bool RepeatsHeader(RowReader rows, string[]? header)
    {
        if (header is not { Length: > 1 } || header.Length != rows.CellCount)
        {
            return false;
        }

        var cell = 0;
        while (cell < header.Length && rows[cell].Equals(header[cell], StringComparison.OrdinalIgnoreCase))
        {
            cell++;
        }

        return cell == header.Length;
    }

    [GeneratedRegex(@"^-?[0-9]([.,][0-9]+)?E\+[0-9]{2}$")]
    private static partial Regex RoundedNumber();
}
