using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Encodings.Web;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>The stored form of a value: bytes as they are, strings as UTF-8, null as a marker, the rest by the serializer.</summary>
internal sealed class ValueCodec(ICacheSerializer serializer)
{
    private static readonly UTF8Encoding StrictUtf8 = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    // Part of the stored format. Any bytes can be a value, so one that starts with the marker gets another in front.
    private static ReadOnlySpan<byte> NullMarker => [0xFF, 0x00, 0xAC, 0x01, 0x6E, 0x75, 0x6C, 0x6C, 0x9D, 0x3B, 0xE4, 0x57];

    /// <summary>Takes over an array that nobody else will change.</summary>
    public static byte[] Wrap(byte[] bytes) => bytes.AsSpan().StartsWith(NullMarker) ? [.. NullMarker, .. bytes] : bytes;

    public static bool IsNull(byte[] stored) => NullMarker.SequenceEqual(stored);

    public static ReadOnlyMemory<byte> Unwrap(byte[] stored) => stored.AsMemory(stored.AsSpan().StartsWith(NullMarker) ? NullMarker.Length : 0);

    /// <summary>Returns an array that shares nothing with the value.</summary>
    public byte[] Encode<T>(string key, T value)
    {
        try
        {
            return value is null ? NullMarker.ToArray()
                : typeof(T) == typeof(byte[]) ? Wrap(Copy(Unsafe.As<byte[]>(value)))
                : typeof(T) == typeof(string) ? StrictUtf8.GetBytes(Unsafe.As<string>(value))
                : typeof(T) == typeof(ReadOnlyMemory<byte>) ? Wrap(Copy(Unsafe.BitCast<T, ReadOnlyMemory<byte>>(value).Span))
                : Wrap(serializer.Serialize(value));
        }
        catch (Exception exception)
        {
            throw Failure<T>(key, "could not be serialized from", exception);
        }
    }

    /// <summary>Never hands out a writable reference to an array that is shared with a partition, the near cache or other callers.</summary>
    public T Decode<T>(string key, byte[] stored, bool isShared)
    {
        var bytes = Unwrap(stored);
        if (bytes.IsEmpty && stored.Length > 0)
        {
            return default(T) is null ? default! : throw Failure<T>(key, "is null, which is not a", cause: null);
        }

        if (typeof(T) == typeof(byte[]))
        {
            var array = isShared || bytes.Length != stored.Length ? Copy(bytes.Span) : stored;
            return Unsafe.As<byte[], T>(ref array);
        }

        return typeof(T) == typeof(ReadOnlyMemory<byte>) ? Unsafe.BitCast<ReadOnlyMemory<byte>, T>(bytes) : Deserialize<T>(key, bytes);
    }

    /// <summary>Decodes a shared array, if there is one and it holds a <typeparamref name="T"/>.</summary>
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

    private static byte[] Copy(ReadOnlySpan<byte> bytes) => bytes.ToArray();

    // The key is escaped because the message will end up in logs.
    private static CacheSerializationException Failure<T>(string key, string problem, Exception? cause) =>
        new($"The value of key \"{JavaScriptEncoder.UnsafeRelaxedJsonEscaping.Encode(key)}\" {problem} {typeof(T)}.", cause) { Key = key, ValueType = typeof(T) };

    private T Deserialize<T>(string key, ReadOnlyMemory<byte> bytes)
    {
        try
        {
            return typeof(T) == typeof(string) ? (T)(object)StrictUtf8.GetString(bytes.Span) : serializer.Deserialize<T>(bytes);
        }
        catch (Exception exception)
        {
            throw Failure<T>(key, "could not be deserialized as", exception);
        }
    }
}
