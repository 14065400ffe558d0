using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Diagnostics;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>The stored form of a value: bytes as they are, strings as UTF-8, null by the framing, the rest by the serializer.</summary>
internal sealed partial class ValueCodec(
    ICacheSerializer serializer, ValueFraming framing = ValueFraming.Cluster, ILogger? logger = null, string cacheName = "default")
{
    private const byte DurableValueMarker = 1;

    private static readonly UTF8Encoding StrictUtf8 = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    private readonly ConcurrentDictionary<Type, bool> _reportedTypes = new();
    private readonly ISerializerSelector? _selector = serializer as ISerializerSelector;

    // Part of the stored format. Any bytes can be a value, so one that starts with the marker gets another in front.
    private static ReadOnlySpan<byte> NullMarker => [0xFF, 0x00, 0xAC, 0x01, 0x6E, 0x75, 0x6C, 0x6C, 0x9D, 0x3B, 0xE4, 0x57];

    private bool IsForCluster => framing == ValueFraming.Cluster;

    /// <summary>Frames bytes for the cluster, taking over an array that nobody else will change.</summary>
    public static byte[] Wrap(byte[] bytes) => bytes.AsSpan().StartsWith(NullMarker) ? [.. NullMarker, .. bytes] : bytes;

    public static bool IsNull(byte[] stored) => NullMarker.SequenceEqual(stored);

    public static ReadOnlyMemory<byte> Unwrap(byte[] stored) =>
        stored.AsMemory(stored.AsSpan().StartsWith(NullMarker) ? NullMarker.Length : 0);

    /// <summary>Returns an array that shares nothing with the value.</summary>
    public byte[] Encode<T>(string key, T value)
    {
        if (value is null)
        {
            return IsForCluster ? NullMarker.ToArray() : [];
        }

        try
        {
            var bytes = Serialize(value);
            return IsForCluster ? Wrap(bytes) : [DurableValueMarker, .. bytes];
        }
        catch (Exception exception)
        {
            throw Failure<T>(key, "could not be serialized from", exception);
        }
    }

    /// <summary>Encodes what a loader returned. Its caller asked only for the value, so a failure is logged, once for each type.</summary>
    public bool TryEncodeLoaded<T>(string key, T value, [NotNullWhen(true)] out byte[]? stored)
    {
        try
        {
            stored = Encode(key, value);
            if (typeof(T) == typeof(object) && value is not null && !IsKeptAsObject(value))
            {
                throw Failure<T>(key, "could not be serialized from", ValueLoss.OtherType(member: null, typeof(T), value.GetType()));
            }

            return true;
        }
        catch (CacheSerializationException exception)
        {
            var thrown = exception.InnerException!;
            if (value is not string && _selector?.ThrowsToCaller<T>() == true)
            {
                ExceptionDispatchInfo.Throw(thrown);
            }

            if (_reportedTypes.TryAdd(typeof(T), true))
            {
                // Another serializer's message could quote the value.
                var cause = ReasonOf(thrown) ?? $"The serializer threw {thrown.GetType()}.";
                LogNotCached(new GuardedLogger(logger), cacheName, typeof(T), cause);
            }

            stored = null;
            return false;
        }
    }

    /// <summary>Never hands out a writable reference to an array that is shared with a partition, a near cache or other callers.</summary>
    public T Decode<T>(string key, byte[] stored, bool isShared, ReadDemand demand = ReadDemand.Plausible)
    {
        if (IsForCluster ? IsNull(stored) : stored.Length == 0)
        {
            return default(T) is null ? default! : throw Failure<T>(key, "is null, which is not a", cause: null);
        }

        if (!IsForCluster && stored[0] != DurableValueMarker)
        {
            throw Failure<T>(key, "has an unknown format, and is not a", cause: null);
        }

        var bytes = IsForCluster ? Unwrap(stored) : stored.AsMemory(1);
        if (typeof(T) == typeof(byte[]))
        {
            var array = isShared || bytes.Length != stored.Length ? bytes.ToArray() : stored;
            return Unsafe.As<byte[], T>(ref array);
        }

        try
        {
            return Deserialize<T>(bytes, demand);
        }
        catch (Exception exception)
        {
            throw Failure<T>(key, "could not be deserialized as", exception);
        }
    }

    /// <summary>Decodes a shared array for a get-or-create, if there is one and it holds a <typeparamref name="T"/>.</summary>
    public bool TryDecode<T>(string key, byte[]? stored, [MaybeNullWhen(false)] out T value)
    {
        try
        {
            value = stored is null ? default : Decode<T>(key, stored, isShared: true, ReadDemand.Complete);
            return stored is not null;
        }
        catch (CacheSerializationException)
        {
            value = default;
            return false;
        }
    }

    // The key is escaped because the message will end up in logs.
    private static CacheSerializationException Failure<T>(string key, string problem, Exception? cause)
    {
        var message = $"The value of key \"{JavaScriptEncoder.UnsafeRelaxedJsonEscaping.Encode(key)}\" {problem} {typeof(T)}.";
        return new(ReasonOf(cause) is { } reason ? $"{message} {reason}" : message, cause)
        {
            Key = key,
            ValueType = typeof(T),
            IsMismatch = cause is CacheSerializationException { IsMismatch: true },
        };
    }

    private static string? ReasonOf(Exception? cause) => (cause as CacheSerializationException)?.Message;

    [LoggerMessage(10, LogLevel.Warning,
        "Cache {CacheName} returned a loaded {ValueType} without caching it. {Cause} This is logged once for each type.")]
    private static partial void LogNotCached(ILogger logger, string cacheName, Type valueType, string cause);

    private byte[] Serialize<T>(T value)
    {
        if (typeof(T) == typeof(object) && Select<T>() is not JsonCacheSerializer { Lenient: true })
        {
            switch (value)
            {
                case string text:
                    return Serialize(text);

                case byte[] bytes:
                    return Serialize(bytes);

                // A cluster's value can be asked for as the type that it is, but a durable cache has only the one type.
                case not JsonElement when !IsForCluster && !IsKeptAsObject(value!):
                    throw ValueLoss.OtherType(member: null, typeof(T), value!.GetType());
            }
        }

        if (typeof(T) == typeof(byte[]))
        {
            return Unsafe.As<byte[]>(value).AsSpan().ToArray();
        }

        if (typeof(T) == typeof(string))
        {
            return StrictUtf8.GetBytes(Unsafe.As<string>(value)!);
        }

        return IsRawMemory<T>() ? Unsafe.BitCast<T, ReadOnlyMemory<byte>>(value).ToArray() : serializer.Serialize(value);
    }

    private T Deserialize<T>(ReadOnlyMemory<byte> bytes, ReadDemand demand)
    {
        if (typeof(T) == typeof(string))
        {
            return (T)(object)StrictUtf8.GetString(bytes.Span);
        }

        if (IsRawMemory<T>())
        {
            return Unsafe.BitCast<ReadOnlyMemory<byte>, T>(bytes);
        }

        var selected = Select<T>();
        return selected is JsonCacheSerializer { Exact: { } json } ? json.Deserialize<T>(bytes, demand) : selected.Deserialize<T>(bytes);
    }

    private ICacheSerializer Select<T>() => _selector?.Select<T>() ?? serializer;

    /// <summary>
    /// Whether a value would come back as itself when asked for as an object. Text and bytes are stored with no sign of which.
    /// </summary>
    private bool IsKeptAsObject(object value) => Select<object>() switch
    {
        JsonCacheSerializer { Lenient: true } => true,
        _ when value is string or byte[] => false,
        JsonCacheSerializer json => json.Exact!.KeepsUntypedValues,
        _ => true,
    };

    // The durable cache was released with such values going through the serializer.
    private bool IsRawMemory<T>() => typeof(T) == typeof(ReadOnlyMemory<byte>) && IsForCluster;
}
