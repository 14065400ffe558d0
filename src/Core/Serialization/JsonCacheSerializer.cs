using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache;

/// <summary>Serializes values with System.Text.Json.</summary>
public sealed class JsonCacheSerializer : ICacheSerializer
{
    // Without fields, a tuple would be written as {} and silently read back as zeros.
    private static readonly JsonSerializerOptions Defaults = new() { IncludeFields = true };

    private readonly Lazy<JsonSerializerOptions> _options;

    /// <summary>Creates a serializer of public properties and fields.</summary>
    public JsonCacheSerializer()
        : this(Defaults)
    {
    }

    /// <summary>Creates a serializer with the given settings, which become read-only at its first use.</summary>
    /// <param name="options">The settings.</param>
    public JsonCacheSerializer(JsonSerializerOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);

        // Not at once: where reflection is off, the default serializer throws here, and it may never be used.
        _options = new(() =>
        {
            options.MakeReadOnly(populateMissingResolver: true);
            return options;
        });
    }

    /// <summary>Creates a serializer that uses no reflection and knows only the types of a source-generated context.</summary>
    /// <param name="context">The context.</param>
    public JsonCacheSerializer(JsonSerializerContext context)
        : this((context ?? throw new ArgumentNullException(nameof(context))).Options)
    {
    }

    /// <inheritdoc/>
    public byte[] Serialize<T>(T value) => JsonSerializer.SerializeToUtf8Bytes(value, TypeInfo<T>());

    /// <inheritdoc/>
    public T Deserialize<T>(ReadOnlyMemory<byte> bytes) => JsonSerializer.Deserialize(bytes.Span, TypeInfo<T>())!;

    private JsonTypeInfo<T> TypeInfo<T>() => (JsonTypeInfo<T>)_options.Value.GetTypeInfo(typeof(T));
}
