using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>JSON that reads back equal to what was written, or is refused.</summary>
/// <remarks>
/// <list type="number">
/// <item>
/// System.Text.Json is taught to restore what it would drop: <see cref="ObjectContract"/> gives it setters and constructors, and
/// <see cref="BaseLibraryConverters"/> the types that it gets wrong. What it could already write keeps its form.
/// </item>
/// <item>A <see cref="ValueShape"/> decides once for each type what can still be lost. For most types that is nothing.</item>
/// <item>Where it depends on the value, such as whether a member holds a derived type, only those members are looked at.</item>
/// <item>Where looking cannot tell, the bytes are read back and a <see cref="CopyComparer"/> compares the two, field by field.</item>
/// <item>A read first demands every member. Only if that fails does <see cref="StoredMembers"/> judge what is missing.</item>
/// </list>
/// </remarks>
internal sealed class ExactJson
{
    // Part of the stored format: follows a value that was declared as object. JSON readers skip it.
    private const byte UntypedMark = (byte)'\t';

    private static readonly ConditionalWeakTable<JsonSerializerOptions, ExactJson> ByOptions = [];

    private readonly JsonSerializerOptions _given;
    private readonly JsonSerializerOptions _strict;
    private readonly JsonSerializerOptions _tolerant;
    private readonly JsonSerializerOptions _withoutGetters;

    private ExactJson(JsonSerializerOptions given)
    {
        _given = given;
        _strict = Extend(given, ReadDemand.Complete);
        _tolerant = Extend(given, ReadDemand.Plausible);

        // Not in the strict settings too, where it would slow every number down.
        _tolerant.NumberHandling |= JsonNumberHandling.AllowNamedFloatingPointLiterals;
        _withoutGetters = new(_tolerant) { TypeInfoResolver = _tolerant.TypeInfoResolver!.WithAddedModifier(ObjectContract.AvoidGetters) };
        _withoutGetters.MakeReadOnly();
        _strict.MakeReadOnly();
        _tolerant.MakeReadOnly();
        Shapes = new ValueShapes(_strict, given);
    }

    public ValueShapes Shapes { get; }

    /// <summary>Whether a value can be read back as <see cref="object"/>, which takes a converter of the application's.</summary>
    public bool KeepsUntypedValues => Shapes.Find(typeof(object)) is { Kind: ShapeKind.Converted };

    public static ExactJson For(JsonSerializerOptions given) => ByOptions.GetValue(given, static given => new ExactJson(given));

    public byte[] Serialize<T>(T value)
    {
        if (typeof(T) == typeof(object) && value is not (null or JsonElement) && !KeepsUntypedValues)
        {
            return [.. Serialize<object>(value, ShapeToWrite(value.GetType())), UntypedMark];
        }

        return Serialize(value, ShapeToWrite(typeof(T)));
    }

    public T Deserialize<T>(ReadOnlyMemory<byte> bytes, ReadDemand demand)
    {
        if (typeof(T) == typeof(object) && !KeepsUntypedValues && (demand == ReadDemand.Complete || bytes.Span.EndsWith(UntypedMark)))
        {
            throw new CacheSerializationException("As an object it would be a JsonElement. Ask for the type that was stored.");
        }

        try
        {
            return JsonSerializer.Deserialize(bytes.Span, (JsonTypeInfo<T>)_strict.GetTypeInfo(typeof(T)))!;
        }
        catch (JsonException)
        {
            var syntax = new JsonDocumentOptions
            {
                MaxDepth = _given.MaxDepth,
                AllowTrailingCommas = _given.AllowTrailingCommas,
                CommentHandling = _given.ReadCommentHandling,
            };
            using var document = JsonDocument.Parse(bytes, syntax);
            StoredMembers.Check(document.RootElement, Shapes.Of(typeof(T)), demand);
            return JsonSerializer.Deserialize(bytes.Span, (JsonTypeInfo<T>)_tolerant.GetTypeInfo(typeof(T)))!;
        }
    }

    private static JsonSerializerOptions Extend(JsonSerializerOptions given, ReadDemand demand) => new(given)
    {
        IncludeFields = true,
        NumberHandling = ObjectContract.ReadingWhatItWrites(given.NumberHandling).Value,

        // It is applied in writing and never undone.
        DictionaryKeyPolicy = null,
        TypeInfoResolver = given.TypeInfoResolver!.WithAddedModifier(info => ObjectContract.Apply(info, given, demand)),
        Converters = { new BaseLibraryConverters(given) },
    };

    /// <summary>The writer puts U+FFFD, escaped, in place of half a surrogate pair. The text may also have had one of its own.</summary>
    private static bool MayHaveRepairedText(ReadOnlySpan<byte> bytes) => bytes.IndexOf(@"\uFFFD"u8) >= 0;

    private static byte[] Write<T>(T value, JsonTypeInfo info) =>
        info is JsonTypeInfo<T> typed
            ? JsonSerializer.SerializeToUtf8Bytes(value, typed)
            : JsonSerializer.SerializeToUtf8Bytes(value, info);

    private ValueShape ShapeToWrite(Type type)
    {
        try
        {
            return Shapes.Of(type);
        }
        catch (InvalidOperationException exception)
        {
            // Such as a member that is a span, or two members with one name in JSON.
            throw ValueLoss.Unwritable(exception);
        }
    }

    private byte[] Serialize<T>(T value, ValueShape shape)
    {
        var bytes = Write(value, shape);

        // With a reference handler a value may have cycles, which only the comparer can follow.
        var needsProof = (shape.IsRecursive && _given.ReferenceHandler is not null)
            || (shape.NeedsLook && shape.Inspect(value, member: null));
        try
        {
            return needsProof || MayHaveRepairedText(bytes) ? Prove(value, bytes, shape) : bytes;
        }
        catch (CacheSerializationException)
        {
            // A getter such as "_name ?? Unknown" does not show what its field holds.
            return Prove(value, WriteWithoutGetters(value, shape), shape);
        }
    }

    private byte[] Write<T>(T value, ValueShape shape)
    {
        try
        {
            return Write(value, shape.Writer);
        }
        catch (Exception exception) when (exception is not OutOfMemoryException)
        {
            // NaN and the infinities are no JSON numbers. A getter may throw, or lead on without end.
            // And generated code meets a cycle without saying where.
            return WriteWithoutGetters(value, shape);
        }
    }

    private byte[] WriteWithoutGetters<T>(T value, ValueShape shape)
    {
        try
        {
            return Write(value, _withoutGetters.GetTypeInfo(shape.Type));
        }
        catch (Exception exception) when (exception is JsonException or NotSupportedException)
        {
            throw ValueLoss.Unwritable(exception);
        }
    }

    /// <returns>The bytes, if they read back as the value.</returns>
    private byte[] Prove(object? value, byte[] bytes, ValueShape shape)
    {
        object? copy;
        byte[] again;
        try
        {
            copy = JsonSerializer.Deserialize(bytes, _tolerant.GetTypeInfo(shape.Type));

            // Also runs the copy's getters, which fill the same lazy fields as the original's have.
            again = Write(copy, shape);
        }
        catch (Exception exception) when (exception is not OutOfMemoryException)
        {
            throw ValueLoss.Unreadable(exception);
        }

        new CopyComparer(Shapes).Compare(value, copy, shape.Type, member: null);

        // Native AOT may have trimmed away the fields that the comparer goes by.
        return RuntimeFeature.IsDynamicCodeSupported || again.AsSpan().SequenceEqual(bytes) ? bytes : throw ValueLoss.Changed(member: null);
    }
}
