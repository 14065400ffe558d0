namespace Orleans.AdaptiveCache;

/// <summary>The cluster or its durable store could not be reached in time, was overloaded, or refused a write.</summary>
[GenerateSerializer, Alias("adaptive-cache.unavailable")]
public sealed class CacheUnavailableException : Exception
{
    /// <summary>Creates the exception with a default message.</summary>
    public CacheUnavailableException()
        : this("The cache is unavailable.")
    {
    }

    /// <summary>Creates the exception with a message.</summary>
    public CacheUnavailableException(string message)
        : base(message)
    {
    }

    /// <summary>Creates the exception with a message and its cause.</summary>
    public CacheUnavailableException(string message, Exception? innerException)
        : base(message, innerException)
    {
    }

    /// <summary>True if a write or removal may or may not have happened; false if nothing was changed.</summary>
    [Id(0)]
    public bool OutcomeUnknown { get; init; }
}
