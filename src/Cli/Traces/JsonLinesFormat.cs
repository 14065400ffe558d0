using System.Text.Json;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads a JSON object a line as the row of a table. A nested field is named by its path, as in <c>request.uri</c>.</summary>
internal static class JsonLinesFormat
{
    public static bool Fits(string line) => line is ['{', .. var inner, '}'] && inner.TrimStart().StartsWith('"');

    /// <summary>Tells whether the text is JSON whose objects are not simply one to a line.</summary>
    public static bool IsDocument(TraceText text) => text.Start is "[" or "{" or ['[', '{', ..];

    public static IEnumerable<TraceRequest> Read(TraceText text, TraceOptions options, TraceContext context)
    {
        if (IsDocument(text))
        {
            text = new TraceText(new PeekedStream(new JsonLinesStream(text.OpenAsUtf8(), isArray: text.Start[0] == '[')), stated: null);
        }

        var sample = text.Sample.Select(line => Parse(line.Trimmed)).OfType<Dictionary<string, string>>().ToList();
        var names = NamesIn(sample, options);
        string[][] cells = [.. sample.Select(fields => Array.ConvertAll(names, name => fields.GetValueOrDefault(name, "")))];
        var columns = new ColumnChoice(names, cells, options, "field");
        columns.Explain(context.Notes);

        var skipped = new SkippedLines("not being a JSON object with a key, and an operation if others have one");
        using var rows = new RowReader(text, firstLine: 1);
        Dictionary<string, string> current = [];
        ReadOnlySpan<char> Field(int column) => current.GetValueOrDefault(names[column]);
        var player = new RowPlayer(rows, Field, columns, context.Lives, options.WithSizes, hasDecimalComma: false);
        while (rows.MoveNext())
        {
            current = Parse(rows.Text) ?? [];
            if (!Field(columns.Key).IsEmpty && (columns.Operation is not { } operation || !Field(operation).IsEmpty))
            {
                player.Play();
            }
            else
            {
                skipped.Add(rows);
            }

            while (context.Lives.TryTake(out var request))
            {
                yield return request;
            }
        }

        skipped.Report(context.Notes);
    }

    private static string[] NamesIn(List<Dictionary<string, string>> sample, TraceOptions options)
    {
        string[] names = [.. sample.SelectMany(fields => fields.Keys).Distinct()];
        if (names.Length == 0)
        {
            throw new InvalidDataException("no line near the start is a JSON object. If each whole line is a key, pass --format keys.");
        }

        // Only sets have a lifetime, and the first may come late.
        var lifetime = options.Columns.GetValueOrDefault(ColumnRole.Lifetime, ColumnChoice.None);
        var isStillToCome = lifetime != ColumnChoice.None && !ColumnChoice.IsPosition(lifetime, out _)
            && ColumnNames.Find(names, lifetime) is [];
        return isStillToCome ? [.. names, lifetime] : names;
    }

    private static Dictionary<string, string>? Parse(ReadOnlySpan<char> line)
    {
        try
        {
            using var document =
                JsonDocument.Parse(TraceText.Trim(line).ToString(), new JsonDocumentOptions { AllowTrailingCommas = true });
            var fields = new Dictionary<string, string>(StringComparer.OrdinalIgnoreCase);
            Flatten(document.RootElement, prefix: "", fields);
            return fields;
        }
        catch (Exception exception) when (exception is JsonException or InvalidOperationException)
        {
            // Not JSON, not an object, or a string with half a surrogate pair.
            return null;
        }
    }

    private static void Flatten(JsonElement parent, string prefix, Dictionary<string, string> fields)
    {
        foreach (var field in parent.EnumerateObject())
        {
            if (field.Value.ValueKind == JsonValueKind.Object)
            {
                Flatten(field.Value, $"{prefix}{field.Name}.", fields);
            }
            else
            {
                fields[prefix + field.Name] = field.Value.ToString();
            }
        }
    }
}
