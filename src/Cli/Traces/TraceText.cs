using System.Buffers;
using System.Text;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>A trace file as text: its encoding, and a sample of its first lines from which to tell the layout.</summary>
internal sealed class TraceText
{
    /// <summary>Stands for bytes that the encoding cannot decode. Real keys do hold U+FFFD, but never this non-character.</summary>
    public const char Undecodable = '\uFFFF';

    private const int SampleLines = 200;

    // The control characters that text has no use for. Form feed, escape and the four separators do occur in keys.
    private static readonly SearchValues<char> BinaryCharacters =
        SearchValues.Create([.. Enumerable.Range(0, 0x1B).Select(code => (char)code).Except("\t\n\f\r")]);

    private readonly PeekedStream _stream;
    private readonly Encoding _encoding;

    public TraceText(PeekedStream stream, Encoding? stated)
    {
        _stream = stream;
        _encoding = (Encoding)(Marked(stream.Head) ?? stated ?? UnmarkedUtf16(stream.Head) ?? Encoding.UTF8).Clone();

        // A few random bytes may happen to hold no control character, but then hardly hold lines as well.
        var hasLines = Math.Max(stream.Head.Count((byte)'\n'), stream.Head.Count((byte)'\r')) > 1;
        KeepsUndecodableBytes = stated is null && _encoding.CodePage == Encoding.UTF8.CodePage && hasLines;
        _encoding.DecoderFallback = KeepsUndecodableBytes ? new ByteKeepingFallback() : new DecoderReplacementFallback($"{Undecodable}");

        var head = _encoding.GetString(stream.Head);
        IsBinary = HasBinary(head);
        var lines = head.Split(["\r\n", "\n", "\r"], StringSplitOptions.None);
        Start = lines.Select(line => Trim(line).ToString()).FirstOrDefault(line => line.Length > 0) ?? "";
        Sample =
        [
            .. lines.SkipLast(stream.HeadIsAll ? 0 : 1)
                .Select((line, index) => new SampleLine(index + 1, line.TrimStart('\uFEFF')))
                .Where(line => line.Trimmed.Length > 0)
                .SkipWhile(line => line.Trimmed.StartsWith("# ", StringComparison.Ordinal))
                .Take(SampleLines),
        ];
    }

    public bool IsBinary { get; }

    /// <summary>Gets whether text that cannot be decoded is taken for a legacy code page, and not for damage.</summary>
    public bool KeepsUndecodableBytes { get; }

    /// <summary>Gets the first line that is not blank, or as much of it as has been read.</summary>
    public string Start { get; }

    /// <summary>Gets the first lines that are not blank, without the comments above them.</summary>
    public IReadOnlyList<SampleLine> Sample { get; }

    public static bool HasBinary(ReadOnlySpan<char> text) => text.ContainsAny(BinaryCharacters);

    /// <summary>Removes blanks, and the byte-order marks that joining files leaves behind.</summary>
    public static ReadOnlySpan<char> Trim(ReadOnlySpan<char> text) => text.Trim(" \t\f\uFEFF");

    /// <summary>Removes blanks and CSV quoting.</summary>
    public static ReadOnlySpan<char> Unquote(ReadOnlySpan<char> text)
    {
        if (Trim(text) is not ['"', .. var inner, '"'])
        {
            return Trim(text);
        }

        return Trim(inner.Contains('"') ? inner.ToString().Replace("\"\"", "\"", StringComparison.Ordinal) : inner);
    }

    /// <summary>Tells whether a cell says that it has no value, as logs, databases and data frames do.</summary>
    public static bool IsAbsent(ReadOnlySpan<char> text) =>
        text is "" or "-" or "null" or "NULL" or "None" or "NaN" or "nan" or "NA" or "N/A" or "n/a" or "\\N";

    public static bool IsNumber(string text) =>
        text.TrimStart('-') is [>= '0' and <= '9', ..] digits && digits.All(digit =>
            digit is (>= '0' and <= '9') or '.' or ',' or 'E' or '+');

    /// <summary>Tells whether most of the sample fits, so that a few damaged lines do not change the format.</summary>
    public bool IsMostly(Func<string, bool> fits) => Sample.Count(line => fits(line.Trimmed)) * 2 > Sample.Count;

    public Stream OpenAsUtf8() => Encoding.CreateTranscodingStream(_stream, _encoding, Encoding.UTF8, leaveOpen: true);

    /// <summary>Opens the text at a line, counted from 1.</summary>
    public TextReader Open(int firstLine)
    {
        var reader = new StreamReader(_stream, _encoding, detectEncodingFromByteOrderMarks: false, bufferSize: 16 * 1024);
        for (var line = 1; line < firstLine; line++)
        {
            reader.ReadLine();
        }

        return reader;
    }

    private static Encoding? Marked(ReadOnlySpan<byte> head) => head switch
    {
        [0xEF, 0xBB, 0xBF, ..] => Encoding.UTF8,
        [0xFF, 0xFE, 0, 0, ..] => Encoding.UTF32,
        [0, 0, 0xFE, 0xFF, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: true),
        [0xFF, 0xFE, ..] => Encoding.Unicode,
        [0xFE, 0xFF, ..] => Encoding.BigEndianUnicode,
        _ => null,
    };

    private static Encoding? UnmarkedUtf16(ReadOnlySpan<byte> head)
    {
        foreach (var encoding in (Encoding[])[Encoding.Unicode, Encoding.BigEndianUnicode])
        {
            var text = encoding.GetString(head);
            if (text.Contains('\n', StringComparison.Ordinal) && !HasBinary(text) && text.Count(char.IsAscii) > text.Length / 2)
            {
                return encoding;
            }
        }

        return null;
    }
}

/// <summary>A line near the start of a file, numbered from 1.</summary>
internal sealed record SampleLine(int Number, string Text)
{
    public string Trimmed { get; } = TraceText.Trim(Text).ToString();
}
