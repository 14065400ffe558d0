namespace Orleans.AdaptiveCache;

/// <summary>What a cache tries to get the most of when it chooses policies and victims.</summary>
public enum CacheObjective
{
    /// <summary>Hits: every miss costs the same.</summary>
    Hits = 0,

    /// <summary>Bytes served: a miss costs the weight of its entry. The capacity must be in bytes, or in another weight.</summary>
    Bytes = 1,

    /// <summary>Load time saved: a miss costs the time that its load took, or the cost that its set stated.</summary>
    LoadTime = 2,
}
