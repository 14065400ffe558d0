using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache;

/// <summary>Serializes values with System.Text.Json, so that what is read equals what was written, or else throws.</summary>
/// <remarks>
/// It keeps public properties and fields, whatever their setters. A value that would come back different, such as a derived type
/// behind its base, is refused with a <see cref="CacheSerializationException"/>. An application's own converters are trusted.
/// </remarks>
public sealed class JsonCacheSerializer : ICacheSerializer
{
    // Without fields, a tuple would be written as {} and silently read back as zeros.
    private static readonly JsonSerializerOptions Defaults = new() { IncludeFields = true };

    private readonly Lazy<JsonSerializerOptions> _options;
    private ExactJson? _exact;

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
        _options = new(() => Freeze(options));
    }

    /// <summary>Creates a serializer that knows only the types of a source-generated context.</summary>
    /// <param name="context">The context.</param>
    public JsonCacheSerializer(JsonSerializerContext context)
        : this((context ?? throw new ArgumentNullException(nameof(context))).Options)
    {
    }

    /// <summary>
    /// Gets whether values are left to System.Text.Json and the given settings alone. What those cannot keep, or do not find in
    /// a stored value, is then silently zero or null. False by default.
    /// </summary>
    public bool Lenient { get; init; }

    /// <summary>Gets what does the work, unless the serializer is lenient.</summary>
    internal ExactJson? Exact => Lenient ? null : _exact ??= ExactJson.For(_options.Value);

    /// <inheritdoc/>
    public byte[] Serialize<T>(T value) =>
        Exact is { } exact ? exact.Serialize(value) : JsonSerializer.SerializeToUtf8Bytes(value, TypeInfo<T>());

    /// <inheritdoc/>
    public T Deserialize<T>(ReadOnlyMemory<byte> bytes) =>
        Exact is { } exact ? exact.Deserialize<T>(bytes, ReadDemand.Plausible) : JsonSerializer.Deserialize(bytes.Span, TypeInfo<T>())!;

    [UnconditionalSuppressMessage("Trimming", "IL2026", Justification = "Adds reflection only where the application has left it on.")]
    [UnconditionalSuppressMessage("AOT", "IL3050", Justification = "Adds reflection only where the application has left it on.")]
    private static JsonSerializerOptions Freeze(JsonSerializerOptions options)
    {
        options.MakeReadOnly(populateMissingResolver: true);
        return options;
    }

    private JsonTypeInfo<T> TypeInfo<T>() => (JsonTypeInfo<T>)_options.Value.GetTypeInfo(typeof(T));
}
