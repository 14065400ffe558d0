namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Where a table's data starts, and what its columns hold.</summary>
internal sealed record TableLayout(char Separator, int FirstLine, string[]? Header, ColumnChoice Columns)
{
    // How far down a title and export details may push the header.
    private const int LongestPreamble = 20;

    public int Width => Columns.Width;

    /// <summary>Finds the separator that most lines hold, in the most regular way. Ties go to the earlier candidate.</summary>
    public static char? FindSeparator(IReadOnlyList<SampleLine> sample, string candidates) => (
        from separator in candidates
        let widths = sample.Select(line => RowReader.Split(line.Trimmed, separator).Length).Where(width => width > 1).ToList()
        where widths.Count * 2 > sample.Count
        orderby widths.CountBy(width => width).Max(same => same.Value) descending
        select (char?)separator).FirstOrDefault();

    public static TableLayout Find(IReadOnlyList<SampleLine> sample, char separator, TraceOptions options)
    {
        List<SampleRow> rows =
        [
            .. sample.Select(line => new SampleRow(line.Number, RowReader.Split(line.Text.TrimEnd(' '), separator)))
                .Where(row => row.Filled > 0),
        ];
        if (rows.Count == 0)
        {
            throw new InvalidDataException("the table has no rows.");
        }

        var width = rows.CountBy(row => row.Cells.Length).MaxBy(group => (group.Value, group.Key)).Key;
        var header = FindHeader(rows, width, options);
        var first = header ?? rows.Take(LongestPreamble).FirstOrDefault(row => !row.IsTitle(width)) ?? rows[0];
        var firstLine = header is null ? first.Line : header.Line + 1;
        string[][] data = [.. rows.Where(row => row.Line >= firstLine).Select(row => row.Cells)];
        return new TableLayout(separator, firstLine, header?.Cells, new ColumnChoice(header?.Cells, data, options, "column"));
    }

    private static SampleRow? FindHeader(List<SampleRow> rows, int width, TraceOptions options)
    {
        // Columns that hold numbers further down tell a header, which has words there, from data.
        var lower = rows.Skip(Math.Min(LongestPreamble, rows.Count / 2)).Where(row => row.Cells.Length == width).ToList();
        var numeric = Enumerable.Range(0, width).Where(column => lower.Count > 0 && lower.All(row => TraceText.IsNumber(row.Cells[column])))
            .ToList();
        var top = rows.Take(LongestPreamble).ToList();
        var aboveNumbers = top
            .TakeWhile(row => row.Cells.Length != width || !numeric.Any(column => TraceText.IsNumber(row.Cells[column])))
            .ToList();

        var askedNames = options.Columns.Values.Where(column => !ColumnChoice.IsPosition(column, out _) && column != ColumnChoice.None);
        if (top.Find(row => !row.IsTitle(width) && askedNames.Any(name => ColumnNames.Find(row.Cells, name).Length > 0)) is { } named)
        {
            return named;
        }

        // With no numbers to go by, a row further down is data even if a cell of it reads "id".
        var candidates = aboveNumbers.Where(row => !row.IsTitle(width)).Take(numeric.Count > 0 || width == 1 ? LongestPreamble : 1)
            .ToList();
        return candidates.Find(row => ColumnNames.FindKeys(row.Cells).Length > 0)
            ?? candidates.Find(row => width > 1 && NamesTimeOrOperation(row.Cells))
            ?? candidates.FindLast(
                row => numeric.Count > 0 && numeric.All(column => row.Cells.ElementAtOrDefault(column)?.Any(char.IsLetter) == true));
    }

    private static bool NamesTimeOrOperation(string[] cells) =>
        !cells.Any(cell => Verbs.Find(cell) is not null || Quantities.Time(cell) is not null)
        && (ColumnNames.Find(cells, ColumnRole.Time).Length > 0 || ColumnNames.Find(cells, ColumnRole.Operation).Length > 0);

    private sealed record SampleRow(int Line, string[] Cells)
    {
        public int Filled => Cells.Count(cell => cell.Length > 0);

        public bool IsTitle(int width) => Cells.Length < width - 1 || (width > 1 && Cells.Length == 1) || (width > 2 && Filled == 1);
    }
}
