namespace Orleans.AdaptiveCache;

/// <summary>Turns values into bytes and back. It is called from many threads, and never for bytes, strings or null.</summary>
public interface ICacheSerializer
{
    /// <summary>Serializes a value.</summary>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="value">The value.</param>
    /// <returns>An array that the cache may keep.</returns>
    byte[] Serialize<T>(T value);

    /// <summary>Deserializes a value, or throws if the bytes do not hold one of this type.</summary>
    /// <typeparam name="T">The type of the value.</typeparam>
    /// <param name="bytes">What <see cref="Serialize"/> returned, perhaps in another process or release.</param>
    /// <returns>A value that shares no writable memory with <paramref name="bytes"/>.</returns>
    T Deserialize<T>(ReadOnlyMemory<byte> bytes);
}
