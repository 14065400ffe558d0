using System.Text.Json;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Presents a JSON array of objects, or objects that each span several lines, as one object a line.</summary>
internal sealed class JsonLinesStream(Stream utf8, bool isArray) : ReadOnlyStream
{
    private static readonly JsonSerializerOptions Lenient = new() { AllowTrailingCommas = true };

    private readonly IEnumerator<JsonElement> _objects = JsonSerializer
        .DeserializeAsyncEnumerable<JsonElement>(utf8, topLevelValues: !isArray, Lenient).ToBlockingEnumerable().GetEnumerator();

    private ReadOnlyMemory<byte> _line;

    public override int Read(Span<byte> buffer)
    {
        try
        {
            if (_line.IsEmpty && _objects.MoveNext())
            {
                _line = (byte[])[.. JsonSerializer.SerializeToUtf8Bytes(_objects.Current), (byte)'\n'];
            }
        }
        catch (JsonException exception)
        {
            throw new InvalidDataException(
                $"line {exception.LineNumber + 1}: the JSON is damaged or truncated. If each whole line is a key, pass --format keys.",
                exception);
        }

        var count = Math.Min(buffer.Length, _line.Length);
        _line.Span[..count].CopyTo(buffer);
        _line = _line[count..];
        return count;
    }
}
