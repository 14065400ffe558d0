using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Turns the in-process cache's values into bytes: none for null, and otherwise a marker and the serialised value.</summary>
internal sealed class ValueSerializer<TValue>
{
    private const byte Marker = 1;

    private readonly Func<TValue, byte[]> _serialize;
    private readonly Func<ReadOnlyMemory<byte>, TValue> _deserialize;

    public ValueSerializer(DurableAdaptiveCacheOptions<TValue> options)
    {
        if (options is { Serialize: { } serialize, Deserialize: { } deserialize })
        {
            (_serialize, _deserialize) = (serialize, deserialize);
        }
        else if (typeof(TValue) == typeof(byte[]))
        {
            _serialize = static value => (byte[])(object)value!;
            _deserialize = static bytes => (TValue)(object)bytes.ToArray();
        }
        else if (typeof(TValue) == typeof(string))
        {
            _serialize = static value => Encoding.UTF8.GetBytes((string)(object)value!);
            _deserialize = static bytes => (TValue)(object)Encoding.UTF8.GetString(bytes.Span);
        }
        else
        {
            var json = options.JsonOptions ?? JsonSerializerOptions.Default;
            json.MakeReadOnly(populateMissingResolver: true);
            var type = (JsonTypeInfo<TValue>)json.GetTypeInfo(typeof(TValue));
            _serialize = value => JsonSerializer.SerializeToUtf8Bytes(value, type);
            _deserialize = bytes => JsonSerializer.Deserialize(bytes.Span, type)!;
        }
    }

    public byte[] Serialize(TValue value) => value is null ? [] : [Marker, .. _serialize(value)];

    public bool TryDeserialize(byte[] bytes, out TValue value)
    {
        value = default!;
        try
        {
            if (bytes is [Marker, ..])
            {
                value = _deserialize(bytes.AsMemory(1));
                return true;
            }

            return bytes is [] && value is null;
        }
        catch (Exception)
        {
            // The type has changed since the value was stored. The error could quote the value, so it goes no further.
            return false;
        }
    }
}
