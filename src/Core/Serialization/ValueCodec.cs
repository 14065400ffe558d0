using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Encodings.Web;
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
            return true;
        }
        catch (CacheSerializationException exception)
        {
            if (_reportedTypes.TryAdd(typeof(T), true))
            {
                // Another serializer's message could quote the value.
                var cause = $"The serializer threw {exception.InnerException!.GetType()}.";
                LogNotCached(new GuardedLogger(logger), cacheName, typeof(T), cause);
            }

            stored = null;
            return false;
        }
    }

    /// <summary>Never hands out a writable reference to an array that is shared with a partition, a near cache or other callers.</summary>
    public T Decode<T>(string key, byte[] stored, bool isShared)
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
            return Deserialize<T>(bytes);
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
            value = stored is null ? default : Decode<T>(key, stored, isShared: true);
            return stored is not null;
        }
        catch (CacheSerializationException)
        {
            value = default;
            return false;
        }
    }

    // The key is escaped because the message will end up in logs.
    private static CacheSerializationException Failure<T>(string key, string problem, Exception? cause) =>
        new($"The value of key \"{JavaScriptEncoder.UnsafeRelaxedJsonEscaping.Encode(key)}\" {problem} {typeof(T)}.", cause)
        {
            Key = key,
            ValueType = typeof(T),
        };

    [LoggerMessage(10, LogLevel.Warning,
        "Cache {CacheName} returned a loaded {ValueType} without caching it. {Cause} This is logged once for each type.")]
    private static partial void LogNotCached(ILogger logger, string cacheName, Type valueType, string cause);

    private byte[] Serialize<T>(T value)
    {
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

    private T Deserialize<T>(ReadOnlyMemory<byte> bytes)
    {
        if (typeof(T) == typeof(string))
        {
            return (T)(object)StrictUtf8.GetString(bytes.Span);
        }

        return IsRawMemory<T>() ? Unsafe.BitCast<ReadOnlyMemory<byte>, T>(bytes) : serializer.Deserialize<T>(bytes);
    }

    // The durable cache was released with such values going through the serializer.
    private bool IsRawMemory<T>() => typeof(T) == typeof(ReadOnlyMemory<byte>) && IsForCluster;
}
