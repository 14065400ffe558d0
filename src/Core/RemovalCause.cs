namespace Orleans.AdaptiveCache;

/// <summary>Why a value left the cache.</summary>
public enum RemovalCause
{
    /// <summary>The policy chose it to make room, or a cold switch dropped it.</summary>
    Evicted = 0,

    /// <summary>Its time was up.</summary>
    Expired = 1,

    /// <summary>Another value was set for its key.</summary>
    Replaced = 2,

    /// <summary>A caller removed it.</summary>
    Removed = 3,

    /// <summary>The cache was cleared or disposed.</summary>
    Cleared = 4,
}
