using System.Globalization;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Where a table's data starts, and which of its columns (counted from 0) hold the key and the size.</summary>
internal sealed record TableLayout(char Separator, int FirstLine, string[]? Header, int Width, int KeyColumn, int? SizeColumn)
{
    // How far down a title and export details may push the header.
    private const int LongestPreamble = 20;

    /// <summary>Finds the separator that most lines hold, in the most regular way. Ties go to the earlier candidate.</summary>
    public static char? FindSeparator(IReadOnlyList<SampleLine> sample, string candidates) => candidates
        .Select(separator => (separator, Widths: sample.Select(line => RowReader.Split(line.Trimmed, separator).Length).Where(width => width > 1).ToList()))
        .Where(candidate => candidate.Widths.Count * 2 > sample.Count)
        .OrderByDescending(candidate => candidate.Widths.CountBy(width => width).Max(group => group.Value))
        .Select(candidate => (char?)candidate.separator)
        .FirstOrDefault();

    public static TableLayout Find(IReadOnlyList<SampleLine> sample, char separator, TraceOptions options)
    {
        List<Row> rows =
        [
            .. sample.Select(line => new Row(line.Number, RowReader.Split(line.Text, separator)))
                .Where(row => row.Filled > 0),
        ];
        if (rows.Count == 0)
        {
            throw new InvalidDataException("the table has no rows.");
        }

        var width = rows.CountBy(row => row.Cells.Length).MaxBy(group => (group.Value, group.Key)).Key;
        var header = FindHeader(rows, width, options);
        var first = header ?? rows.Take(LongestPreamble).FirstOrDefault(row => !row.IsTitle(width)) ?? rows[0];
        var columns = new Columns(first.Cells, header is not null);
        return new TableLayout(
            separator,
            header is null ? first.Line : header.Line + 1,
            header?.Cells,
            first.Cells.Length,
            width == 1 && options.KeyColumn is null ? 0 : columns.Resolve("key", options.KeyColumn, ColumnNames.FindKeys),
            options.WithSizes || options.SizeColumn is not null ? columns.Resolve("size", options.SizeColumn, ColumnNames.FindSizes) : null);
    }

    private static Row? FindHeader(List<Row> rows, int width, TraceOptions options)
    {
        // Columns that hold numbers further down tell a header, which has words there, from data.
        var lower = rows.Skip(Math.Min(LongestPreamble, rows.Count / 2)).Where(row => row.Cells.Length == width).ToList();
        var numeric = Enumerable.Range(0, width).Where(column => lower.Count > 0 && lower.All(row => TraceText.IsNumber(row.Cells[column]))).ToList();
        var top = rows.Take(LongestPreamble).ToList();
        var aboveNumbers = top
            .TakeWhile(row => row.Cells.Length != width || !numeric.Any(column => TraceText.IsNumber(row.Cells[column])))
            .ToList();

        if (new[] { options.KeyColumn, options.SizeColumn }.FirstOrDefault(column => column is not null && !IsPosition(column, out _)) is { } name
            && top.Find(row => ColumnNames.Find(row.Cells, name).Length > 0 && !row.IsTitle(width)) is { } named)
        {
            return named;
        }

        // With no numbers to go by, a row further down is data even if a cell of it reads "id".
        var candidates = aboveNumbers.Where(row => !row.IsTitle(width)).Take(numeric.Count > 0 || width == 1 ? LongestPreamble : 1).ToList();
        return candidates.Find(row => ColumnNames.FindKeys(row.Cells).Length > 0)
            ?? candidates.FindLast(row => numeric.Count > 0 && numeric.All(column => row.Cells.ElementAtOrDefault(column)?.Any(char.IsLetter) == true));
    }

    private static bool IsPosition(string column, out int position) => int.TryParse(column, CultureInfo.InvariantCulture, out position);

    private sealed record Row(int Line, string[] Cells)
    {
        public int Filled => Cells.Count(cell => cell.Length > 0);

        public bool IsTitle(int width) => Cells.Length < width - 1 || (width > 1 && Cells.Length == 1) || (width > 2 && Filled == 1);
    }

    private sealed class Columns(string[] firstRow, bool isHeader)
    {
        public int Resolve(string role, string? asked, Func<string[], int[]> findByCustom)
        {
            if (asked is not null && IsPosition(asked, out var position))
            {
                return position >= 1 && position <= firstRow.Length
                    ? position - 1
                    : throw Error($"there is no column {position}: columns count from 1, and the table has {firstRow.Length}.");
            }

            return (!isHeader ? [] : asked is null ? findByCustom(firstRow) : ColumnNames.Find(firstRow, asked)) switch
            {
                [var only] => only,
                [] when asked is not null => throw Error($"no column is named '{asked}'."),
                [] => throw Error($"it is not clear which column holds the {role}. {Advice(role)}"),
                _ => throw Error($"more than one column could hold the {role}. {Advice(role)}"),
            };
        }

        private static string Advice(string role) =>
            $"Pass --{role}-column with a name or a number{(role == "key" ? ", or --format keys if each whole line is a key" : "")}.";

        private InvalidDataException Error(string problem) =>
            new($"{problem} The first row is {string.Join(", ", firstRow.Take(12).Select(cell => RowReader.Quote(cell)))}.");
    }
}
