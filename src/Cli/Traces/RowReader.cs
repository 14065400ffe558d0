using System.Globalization;
using nietras.SeparatedValues;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Steps through the lines or table rows of a text trace, and names the line in every complaint.</summary>
internal sealed class RowReader : IDisposable
{
    private const int LongestKey = 65_536;
    private const int LongestQuotation = 60;

    private readonly SepReader _rows;
    private readonly bool _keepsBytes;
    private long _line;
    private long _nextLine;

    /// <summary>Starts before <paramref name="firstLine"/>. Without a separator, each line is one row whatever quotes it holds.</summary>
    public RowReader(TraceText text, int firstLine, char? separator = null)
    {
        _nextLine = firstLine;
        _keepsBytes = text.KeepsUndecodableBytes;
        try
        {
            _rows = Options(separator).From(text.Open(firstLine));
        }
        catch (NotSupportedException exception)
        {
            throw TooLong(exception);
        }
    }

    public ReadOnlySpan<char> Text => _rows.Current.Span;

    public long Line => _line;

    public int CellCount => _rows.Current.ColCount;

    public ReadOnlySpan<char> this[int cell] => TraceText.Unquote(_rows.Current[cell].Span);

    public static string[] Split(string line, char separator)
    {
        using var rows = Options(separator).FromText(line);
        return rows.MoveNext()
            ? [.. Enumerable.Range(0, rows.Current.ColCount).Select(cell => TraceText.Unquote(rows.Current[cell].Span).ToString())]
            : [];
    }

    public static string Quote(ReadOnlySpan<char> text) =>
        text.Length > LongestQuotation ? $"'{text[..LongestQuotation]}...'" : $"'{text}'";

    public ReadOnlySpan<char> CellOrEmpty(int cell) => cell < CellCount ? this[cell] : [];

    /// <summary>Moves to the next row that is not blank.</summary>
    public bool MoveNext()
    {
        while (Advance())
        {
            _line = _nextLine;
            _nextLine += 1 + Text.Count('\n');
            if (TraceText.HasBinary(Text))
            {
                throw Error("there is binary data where text should be, so the file is damaged.");
            }

            if (!TraceText.Trim(Text).IsEmpty)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Refuses a row in which a stray quote has swallowed the lines after it.</summary>
    public void CheckQuotes()
    {
        for (var cell = Text.Contains('"') ? 0 : CellCount; cell < CellCount; cell++)
        {
            var text = TraceText.Trim(_rows.Current[cell].Span);
            if (text.Count('"') % 2 != 0 || (text.ContainsAny('\r', '\n') && text is not ['"', .., '"']))
            {
                throw Error("a quote is never closed: the file is truncated, or a cell that holds a quote is not itself in quotes.");
            }
        }
    }

    public TraceRequest ToRequest(ReadOnlySpan<char> key, int weight = 1)
    {
        if (key.Length > LongestKey)
        {
            throw Error($"the key has {key.Length:N0} characters, and the limit is {LongestKey:N0}.");
        }

        return _keepsBytes || !key.Contains(TraceText.Undecodable)
            ? TraceRequest.For(key, weight)
            : throw Error("the key is not valid in the file's encoding: the file is damaged or truncated, or --encoding is wrong.");
    }

    public long ParseNumber(ReadOnlySpan<char> text, string what) =>
        long.TryParse(text, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out var number)
            ? number
            : throw Error($"the {what} {Quote(text)} is not a whole number in plain digits.");

    /// <summary>Parses a size in bytes. An empty value still takes room, so it weighs 1.</summary>
    public int ParseSize(ReadOnlySpan<char> text, bool hasDecimalComma = false) => Quantities.Whole(text, hasDecimalComma) switch
    {
        null => throw Error($"the size {Quote(text)} is not a whole number of bytes, or could be read as a fraction."),
        >= 0 and <= int.MaxValue and var size => Math.Max(1, (int)size),
        _ => throw Error($"the size {Quote(text)} is not between 0 and {int.MaxValue:N0} bytes."),
    };

    public InvalidDataException Error(string problem) => new($"line {_line}: {problem}");

    public void Dispose() => _rows.Dispose();

    private static SepReaderOptions Options(char? separator) =>
        new(new Sep(separator ?? '\t')) { HasHeader = false, DisableColCountCheck = true, DisableQuotesParsing = separator is null };

    private bool Advance()
    {
        try
        {
            return _rows.MoveNext();
        }
        catch (NotSupportedException exception)
        {
            throw TooLong(exception);
        }
    }

    private InvalidDataException TooLong(Exception cause) =>
        new($"near line {_nextLine}: a row is over 16 million characters long, so its line ends or a closing quote are missing.", cause);
}
