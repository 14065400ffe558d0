namespace Orleans.AdaptiveCache.Stores;

/// <summary>The durable store did not confirm a write.</summary>
/// <param name="failure">The cause.</param>
/// <param name="message">What happened, without keys or values.</param>
/// <param name="innerException">The driver's own error, if any.</param>
public sealed class CacheStoreException(CacheStoreFailure failure, string message, Exception? innerException = null)
    : Exception(message, innerException)
{
    /// <summary>Gets the cause.</summary>
    public CacheStoreFailure Failure { get; } = failure;

    internal bool IsFenced => Failure == CacheStoreFailure.Fenced;
}
