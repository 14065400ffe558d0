namespace Orleans.AdaptiveCache.Policies;

/// <summary>A policy that knows how much memory it holds. Every built-in one does.</summary>
internal interface IMeteredPolicy
{
    /// <summary>The bytes of its arrays, in constant time.</summary>
    long Bytes { get; }
}
