namespace Orleans.AdaptiveCache;

/// <summary>A value could not be turned into bytes, or a key's bytes are not a value of the type that was asked for.</summary>
public sealed class CacheSerializationException : Exception
{
    /// <summary>Creates the exception with a default message.</summary>
    public CacheSerializationException()
        : this("A cached value could not be serialized or deserialized.")
    {
    }

    /// <summary>Creates the exception with a message.</summary>
    /// <param name="message">What went wrong.</param>
    public CacheSerializationException(string message)
        : base(message)
    {
    }

    /// <summary>Creates the exception with a message and its cause.</summary>
    /// <param name="message">What went wrong.</param>
    /// <param name="innerException">The serializer's exception.</param>
    public CacheSerializationException(string message, Exception? innerException)
        : base(message, innerException)
    {
    }

    /// <summary>Gets the key.</summary>
    public string? Key { get; init; }

    /// <summary>Gets the type of the value.</summary>
    public Type? ValueType { get; init; }

    /// <summary>Gets whether the bytes are well-formed, but lack members of the type.</summary>
    internal bool IsMismatch { get; init; }
}
