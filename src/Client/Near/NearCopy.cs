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
    private object? _completeValue;

    public byte[] Bytes => bytes;

    public long Version => version;

    public static int Weigh(string key, byte[] bytes) => Overhead + (2 * key.Length) + bytes.Length;

    public T Decode<T>(string key, ValueCodec codec) =>
        _value is { } known && known.GetType() == typeof(T) ? (T)known : Remember(codec.Decode<T>(key, bytes, isShared: true), ref _value);

    /// <summary>For a get-or-create, which does not take a value that lacks members as a get may.</summary>
    public bool TryDecode<T>(string key, ValueCodec codec, [MaybeNullWhen(false)] out T value)
    {
        if (_completeValue is { } known && known.GetType() == typeof(T))
        {
            value = (T)known;
            return true;
        }

        if (!codec.TryDecode(key, bytes, out value))
        {
            return false;
        }

        Remember(value, ref _completeValue);
        return true;
    }

    private static T Remember<T>(T value, ref object? field)
    {
        if (Immutability<T>.Holds)
        {
            field = value;
        }

        return value;
    }
}
