using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Near;

/// <summary>An entry's bytes in this process. All callers share one instance of a value whose type is immutable.</summary>
internal sealed class NearCopy(byte[] bytes, long version)
{
    /// <summary>Stands for the version of a write that is still on its way. No invalidation can name it.</summary>
    public const long Provisional = long.MaxValue;

    /// <summary>Stands for the version of a value that the cluster does not have. Any invalidation of its key drops it.</summary>
    public const long Unshared = 0;

    // This object, the array's and the key's headers, and the engine's entry.
    private const int Overhead = 200;

    private object? _value;
    private object? _completeValue;

    public byte[] Bytes => bytes;

    public long Version => version;

    public static int Weigh(string key, byte[] bytes) => Overhead + (2 * key.Length) + bytes.Length;

    /// <summary>A copy that only this process has.</summary>
    public static NearCopy OfUnshared<T>(T value, byte[] stored)
    {
        var copy = new NearCopy(stored, Unshared);
        copy.Share(value);
        return copy;
    }

    public T Decode<T>(string key, ValueCodec codec)
    {
        if (_value is { } known && known.GetType() == typeof(T))
        {
            return (T)known;
        }

        var value = codec.Decode<T>(key, bytes, isShared: true);
        if (Immutability<T>.Holds)
        {
            _value = value;
        }

        return value;
    }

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

        Share(value);
        return true;
    }

    /// <summary>Hands this instance of the value to later callers, if its type is immutable.</summary>
    public void Share<T>(T value)
    {
        if (Immutability<T>.Holds)
        {
            _completeValue = value;
        }
    }
}
