namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Turns a file's bytes into requests, detecting the compression, the encoding and, where it is unambiguous, the format.</summary>
/// <remarks>Whatever is wrong with the content is an <see cref="InvalidDataException"/> that names the cause.</remarks>
internal static class TraceReader
{
    // Tabs and semicolons come first because their tables may hold decimal commas.
    private const string UsualSeparators = "\t;,";

    // Keys often hold these, so they separate cells only under a header, beside a time or an operation, or where columns were asked for.
    private const string RareSeparators = "| ";

    private const int LongestTitle = 5;
    private const int NumbersThatProveATitle = 20;

    public static IEnumerable<TraceRequest> Read(Stream file, string name, TraceOptions options, TraceContext? context = null)
    {
        using var decompressed = DecompressedStream.Open(new PeekedStream(file));
        using var content = new PeekedStream(decompressed);
        foreach (var request in Read(content, name, options, context ?? new TraceContext()))
        {
            yield return request;
        }
    }

    private static IEnumerable<TraceRequest> Read(PeekedStream content, string name, TraceOptions options, TraceContext context)
    {
        if (content.Head.IsEmpty)
        {
            return [];
        }

        var text = new TraceText(content, options.Encoding);
        var format = options.Format ?? Detect(content, text, name, options);
        Check(format, text, options);
        context.Notes.File = name;
        context.Lives.BeginFile();
        if (format == TraceFormat.Csv)
        {
            var layout = TableLayout.Find(text.Sample, FindSeparator(text.Sample, options) ?? '\t', options);
            return TableFormat.Read(text, layout, options.WithSizes, context);
        }

        if (format == TraceFormat.JsonLines)
        {
            return JsonLinesFormat.Read(text, options, context);
        }

        if (format == TraceFormat.Monitor)
        {
            return MonitorFormat.Read(text, options.WithSizes, context);
        }

        if (format == TraceFormat.AccessLog)
        {
            return AccessLogFormat.Read(text, options.WithSizes, context.Notes);
        }

        var remedy = format == TraceFormat.Keys ? "Pass --key-column to take one field of each line, or --format keys." : "Pass --format.";
        context.Notes.TookAsKey(format.Key!, options.Format is null ? remedy : null);
        return format.IsBinary ? BinaryFormats.Read(content, format, options.WithSizes) : LineFormats.Read(text, format, options);
    }

    private static TraceFormat Detect(PeekedStream content, TraceText text, string name, TraceOptions options)
    {
        if (text.IsBinary)
        {
            return BinaryFormats.LooksLikeOracleGeneral(content.Head) ? TraceFormat.OracleGeneral : throw BinaryFile();
        }

        if (FindLogFormat(text, options) is { } log)
        {
            return log;
        }

        if (options.NamesColumns || FindSeparator(text.Sample, options) is not null || IsColumnUnderHeader(text.Sample))
        {
            return TraceFormat.Csv;
        }

        if (FindNumberFormat(text.Sample) is { } format)
        {
            return format;
        }

        if (name.Split('.').Skip(1).Any(extension => extension.ToLowerInvariant() is "csv" or "tsv"))
        {
            return TraceFormat.Csv;
        }

        var title = text.Sample.TakeWhile(line => line.Trimmed.Any(char.IsLetter)).Count();
        var rest = text.Sample.Skip(title).ToList();
        if (title is > 0 and <= LongestTitle && rest.Count >= NumbersThatProveATitle
            && (rest.All(line => TraceText.IsNumber(line.Trimmed)) || FindNumberFormat(rest) is not null))
        {
            throw new InvalidDataException(
                $"line {text.Sample[0].Number}: {RowReader.Quote(text.Sample[0].Trimmed)} looks like a title or a header, "
                + "since numbers follow it. " +
                "Pass --format csv to skip it, or --format keys if it is a key.");
        }

        return TraceFormat.Keys;
    }

    private static TraceFormat? FindLogFormat(TraceText text, TraceOptions options)
    {
        if (text.IsMostly(JsonLinesFormat.Fits) || JsonLinesFormat.IsDocument(text))
        {
            return TraceFormat.JsonLines;
        }

        // Whoever names a column wants the log read as a table with spaces.
        if (options.NamesColumns)
        {
            return null;
        }

        if (text.Sample.Any(line => MonitorFormat.Fits(line.Trimmed))
            && text.IsMostly(line => MonitorFormat.Fits(line) || MonitorFormat.IsGreeting(line)))
        {
            return TraceFormat.Monitor;
        }

        return text.IsMostly(AccessLogFormat.Fits) ? TraceFormat.AccessLog : null;
    }

    // Most lines decide, so that a damaged line is reported and does not turn the whole file into keys.
    private static TraceFormat? FindNumberFormat(IReadOnlyList<SampleLine> sample)
    {
        var widths = sample
            .Select(line => line.Trimmed.Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .Select(fields => fields.All(TraceText.IsNumber) ? fields.Length : 0)
            .ToList();
        return widths.Count(width => width == 4) * 2 > widths.Count ? TraceFormat.Arc
            : widths.Count(width => width == 3) * 2 > widths.Count ? TraceFormat.AdaptSize
            : null;
    }

    // A header such as "key" that is the first line, or follows a blank line or a title of several words.
    private static bool IsColumnUnderHeader(IReadOnlyList<SampleLine> sample)
    {
        return sample.Take(LongestTitle).Where((line, index) => CouldBeHeader(index) && NamesKeyAlone(line)).Any();

        bool CouldBeHeader(int index) => index == 0
            || sample[index - 1].Number < sample[index].Number - 1
            || sample.Take(index).All(above => above.Trimmed.Contains(' ', StringComparison.Ordinal));

        bool NamesKeyAlone(SampleLine line) =>
            NamesKey([TraceText.Unquote(line.Text).ToString()], sample.Where(other => other != line).Select(other => other.Trimmed));
    }

    private static char? FindSeparator(IReadOnlyList<SampleLine> sample, TraceOptions options)
    {
        if (TableLayout.FindSeparator(sample, UsualSeparators) is { } usual)
        {
            return usual;
        }

        if (TableLayout.FindSeparator(sample, RareSeparators) is not { } rare)
        {
            return null;
        }

        string[][] rows = [.. sample.Select(line => line.Trimmed.Split(rare))];
        var isTable = options.NamesColumns
            || NamesKey(rows[0], rows.Skip(1).SelectMany(row => row))
            || (FindNumberFormat(sample) is null && ColumnChoice.InferKey(rows) is not null);
        return isTable ? rare : null;
    }

    // A word that comes up again further down is part of a key, as in "user|id|7".
    private static bool NamesKey(string[] cells, IEnumerable<string> otherCells) =>
        ColumnNames.FindKeys(cells) is [var column, ..] && !cells.Any(TraceText.IsNumber) && !otherCells.Contains(cells[column]);

    private static void Check(TraceFormat format, TraceText text, TraceOptions options)
    {
        if (text.IsBinary && !format.IsBinary)
        {
            throw BinaryFile();
        }

        if (format.IsBinary && !text.IsBinary && text.Sample.Count > 1
            && !text.Sample.Any(line => line.Text.Contains(TraceText.Undecodable)))
        {
            throw new InvalidDataException($"the file is text, but {format} is a binary format.");
        }

        if (options.NamesColumns && format != TraceFormat.Csv && format != TraceFormat.JsonLines)
        {
            throw new InvalidDataException($"--key-column and its like are for csv and jsonl, not for {format}.");
        }

        if (options.WithSizes && !format.HasSizes)
        {
            throw new InvalidDataException(
                $"a capacity in bytes needs sizes, and the {format} format has none. Give the capacity in entries.");
        }
    }

    private static InvalidDataException BinaryFile() =>
        new("the file is binary, not text. If it holds binary keys, say which with --format int32, int64 or oracle-general.");
}
