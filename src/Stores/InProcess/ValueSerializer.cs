using System.Text;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Turns the in-process cache's values into bytes: none for null, and otherwise a marker and the serialised value.</summary>
internal sealed class ValueSerializer<TValue>(ICacheSerializer serializer)
{
    private const byte Marker = 1;

    public byte[] Serialize(TValue value) => value is null ? [] : [Marker, .. Encode(value)];

    public bool TryDeserialize(byte[] bytes, out TValue value)
    {
        value = default!;
        try
        {
            if (bytes is [Marker, ..])
            {
                value = Decode(bytes.AsMemory(1));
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

    private byte[] Encode(TValue value) =>
        typeof(TValue) == typeof(byte[]) ? (byte[])(object)value!
        : typeof(TValue) == typeof(string) ? Encoding.UTF8.GetBytes((string)(object)value!)
        : serializer.Serialize(value);

    private TValue Decode(ReadOnlyMemory<byte> bytes) =>
        typeof(TValue) == typeof(byte[]) ? (TValue)(object)bytes.ToArray()
        : typeof(TValue) == typeof(string) ? (TValue)(object)Encoding.UTF8.GetString(bytes.Span)
        : serializer.Deserialize<TValue>(bytes);
}
