using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Near;

/// <summary>An entry's bytes in this process. A value of an immutable type is deserialized only once.</summary>
internal sealed class NearCopy(byte[] bytes, long version)
{
    /// <summary>Stands for the version of a write that is still on its way. No invalidation can name it.</summary>
    public const long Provisional = long.MaxValue;

    // This object, the array's and the key's headers, and the engine's entry.
    private const int Overhead = 200;

    private object? _value;

    public byte[] Bytes => bytes;

    public long Version => version;

    public static int Weigh(string key, byte[] bytes) => Overhead + (2 * key.Length) + bytes.Length;

    public T Decode<T>(string key, ValueCodec codec) =>
        _value?.GetType() == typeof(T) ? (T)_value : Remember(codec.Decode<T>(key, bytes, isShared: true));

    public bool TryDecode<T>(string key, ValueCodec codec, [MaybeNullWhen(false)] out T value)
    {
        try
        {
            value = Decode<T>(key, codec);
            return true;
        }
        catch (CacheSerializationException)
        {
            value = default;
            return false;
        }
    }

    private T Remember<T>(T value)
    {
        if (typeof(T) != typeof(byte[]) && Immutability<T>.Holds)
        {
            _value = value;
        }

        return value;
    }
}
