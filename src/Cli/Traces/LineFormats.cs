namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads the text formats that have no header.</summary>
internal static class LineFormats
{
    private const int MostBlocksPerLine = 1 << 24;

    public static IEnumerable<TraceRequest> Read(TraceText text, TraceFormat format, TraceOptions options)
    {
        var firstLine = text.Sample is [var first, ..] ? first.Number : 1;
        return format switch
        {
            _ when format == TraceFormat.AdaptSize => AdaptSize(text, firstLine, options.WithSizes),
            _ when format == TraceFormat.Arc => Arc(text, firstLine),
            _ when format == TraceFormat.Lirs => Lirs(text, firstLine),
            _ when options.Format is null => KeysOrLirs(text, firstLine),
            _ => Keys(text),
        };
    }

    /// <summary>Every line is a key, whatever it looks like.</summary>
    private static IEnumerable<TraceRequest> Keys(TraceText text)
    {
        using var rows = new RowReader(text, firstLine: 1);
        while (rows.MoveNext())
        {
            yield return rows.ToRequest(TraceText.Trim(rows.Text));
        }
    }

    /// <summary>One key a line, in a file that may also be a LIRS trace or a spreadsheet's single column.</summary>
    private static IEnumerable<TraceRequest> KeysOrLirs(TraceText text, int firstLine)
    {
        using var rows = new RowReader(text, firstLine);
        var onlyNumbers = true;
        while (rows.MoveNext())
        {
            var key = TraceText.Unquote(rows.Text);
            if (!onlyNumbers || key is not "*")
            {
                onlyNumbers = onlyNumbers && !key.ContainsAnyExceptInRange('0', '9');
                yield return rows.ToRequest(key);
            }
        }
    }

    /// <summary>A block number a line; <c>*</c> marks a checkpoint.</summary>
    private static IEnumerable<TraceRequest> Lirs(TraceText text, int firstLine)
    {
        using var rows = new RowReader(text, firstLine);
        while (rows.MoveNext())
        {
            if (TraceText.Trim(rows.Text) is not "*" and var block)
            {
                yield return TraceRequest.For(rows.ParseNumber(block, "block"));
            }
        }
    }

    /// <summary>First block, block count and two ignored fields; each block is a request.</summary>
    private static IEnumerable<TraceRequest> Arc(TraceText text, int firstLine)
    {
        using var rows = new RowReader(text, firstLine);
        var fields = new Range[4];
        while (rows.MoveNext())
        {
            Split(rows, fields, "first block, block count and two more");
            var first = rows.ParseNumber(rows.Text[fields[0]], "first block");
            var count = rows.ParseNumber(rows.Text[fields[1]], "block count");
            if (count is < 0 or > MostBlocksPerLine)
            {
                throw rows.Error($"the block count {count} is not between 0 and {MostBlocksPerLine:N0}.");
            }

            for (var block = 0; block < count; block++)
            {
                yield return TraceRequest.For(first + block);
            }
        }
    }

    /// <summary>Time, id and size. An object whose size changes is another object.</summary>
    private static IEnumerable<TraceRequest> AdaptSize(TraceText text, int firstLine, bool withSizes)
    {
        using var rows = new RowReader(text, firstLine);
        var fields = new Range[3];
        while (rows.MoveNext())
        {
            Split(rows, fields, "time, id and size");
            var weight = rows.ParseSize(rows.Text[fields[2]]);
            yield return rows.ToRequest($"{rows.Text[fields[1]]}:{Quantities.Whole(rows.Text[fields[2]])}", withSizes ? weight : 1);
        }
    }

    private static void Split(RowReader rows, Span<Range> fields, string expected)
    {
        var count = 0;
        foreach (var field in rows.Text.SplitAny(" \t\uFEFF"))
        {
            if (!rows.Text[field].IsEmpty && count++ < fields.Length)
            {
                fields[count - 1] = field;
            }
        }

        if (count != fields.Length)
        {
            throw rows.Error(
                $"{RowReader.Quote(rows.Text)} is not {fields.Length} fields ({expected}): the file is truncated, or in another --format.");
        }
    }
}
