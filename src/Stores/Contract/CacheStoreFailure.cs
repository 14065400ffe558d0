namespace Orleans.AdaptiveCache.Stores;

/// <summary>Why a write did not reach the store.</summary>
public enum CacheStoreFailure
{
    /// <summary>The store is down, read-only, damaged or too slow. The write may still have happened.</summary>
    Unavailable,

    /// <summary>The store has no room for more records.</summary>
    Full,

    /// <summary>The record is larger than the store takes. Nothing was changed.</summary>
    TooLarge,

    /// <summary>Too many writes are waiting for the store. Nothing was changed.</summary>
    Overloaded,

    /// <summary>A later owner of the partition has taken over, so this one can write no more.</summary>
    Fenced,
}
