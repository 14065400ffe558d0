namespace Orleans.AdaptiveCache;

/// <summary>What the capacity of a cluster cache is counted in.</summary>
public enum CapacityUnit
{
    /// <summary>Bytes of memory: each entry's key, value, tags and bookkeeping.</summary>
    Bytes = 0,

    /// <summary>Entries, whatever their size.</summary>
    Entries = 1,
}
