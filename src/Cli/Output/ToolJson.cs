using System.Text.Json;
using System.Text.Json.Serialization;

namespace Orleans.AdaptiveCache.Cli.Output;

/// <summary>The one style of JSON that the tool prints and reads.</summary>
internal static class ToolJson
{
    private static readonly JsonSerializerOptions Options = new(JsonSerializerDefaults.Web)
    {
        WriteIndented = true,
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
        Converters = { new JsonStringEnumConverter() },
    };

    public static T? Read<T>(byte[] json) => JsonSerializer.Deserialize<T>(json, Options);

    public static void Write<T>(TextWriter output, T value) => output.WriteLine(JsonSerializer.Serialize(value, Options));
}
