using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads CSV and its relatives, as logs and spreadsheets write them.</summary>
internal static partial class TableFormat
{
    public static IEnumerable<TraceRequest> Read(TraceText text, TableLayout layout, bool withSizes, TraceContext context)
    {
        layout.Columns.Explain(context.Notes);
        using var rows = new RowReader(text, layout.FirstLine, layout.Separator);
        CellReader cell = layout.Columns.IsTwitter ? column => ReadAroundKey(rows, layout, column) : column => rows.CellOrEmpty(column);
        var player = new RowPlayer(rows, cell, layout.Columns, context.Lives, withSizes, hasDecimalComma: layout.Separator == ';');
        InvalidDataException? ifLast = null;
        while (rows.MoveNext())
        {
            rows.CheckQuotes();
            if (FilledWidth(rows) == 0 || RepeatsHeader(rows, layout.Header))
            {
                continue;
            }

            ifLast = layout.Width > 1 && rows[0].Equals("total", StringComparison.OrdinalIgnoreCase)
                ? rows.Error("the last row holds totals, not a request. Remove it.")
                : null;
            Check(rows, layout, cell(layout.Columns.Key));
            player.Play();
            while (context.Lives.TryTake(out var request))
            {
                yield return request;
            }
        }

        if (ifLast is not null)
        {
            throw ifLast;
        }
    }

    // Cells beyond the table's width are parts of a key that holds the separator.
    private static ReadOnlySpan<char> ReadAroundKey(RowReader rows, TableLayout layout, int column)
    {
        var extra = Math.Max(0, FilledWidth(rows) - layout.Width);
        if (column == layout.Columns.Key && extra > 0)
        {
            return string.Join(layout.Separator, Enumerable.Range(column, extra + 1).Select(part => rows[part].ToString()));
        }

        return rows.CellOrEmpty(column > layout.Columns.Key ? column + extra : column);
    }

    private static void Check(RowReader rows, TableLayout layout, ReadOnlySpan<char> key)
    {
        var fits = rows.CellCount == layout.Width || (layout.Columns.IsTwitter && rows.CellCount > layout.Width);
        if (!fits && !LacksOnlyUnnamedCells(rows, layout))
        {
            throw rows.Error(
                $"the row has {rows.CellCount} cells where the table has {layout.Width}: " +
                $"the file is truncated, or a cell that holds a separator is not in quotes. The row is {RowReader.Quote(rows.Text)}.");
        }

        if (key.IsEmpty)
        {
            throw rows.Error($"the key, in column {layout.Columns.Key + 1}, is empty. The row is {RowReader.Quote(rows.Text)}.");
        }

        if (RoundedNumber().IsMatch(key))
        {
            throw rows.Error($"a spreadsheet has rounded the key to {RowReader.Quote(key)}, which merges keys. Export the column as text.");
        }
    }

    // A separator at the end of only the header, or of only the rows, loses nothing.
    private static bool LacksOnlyUnnamedCells(RowReader rows, TableLayout layout) => rows.CellCount > layout.Width
        ? FilledWidth(rows) <= layout.Width
        : rows.CellCount > layout.Columns.Used.Max() && layout.Header?.Skip(rows.CellCount).All(name => name.Length == 0) == true;

    private static int FilledWidth(RowReader rows)
    {
        var width = rows.CellCount;
        while (width > 0 && rows[width - 1].IsEmpty)
        {
            width--;
        }

        return width;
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
