namespace Orleans.AdaptiveCache.Stores;

/// <summary>How values are compressed in the store. The numbers are part of the record format.</summary>
public enum StoreCompression
{
    /// <summary>Values are kept as they are.</summary>
    None = 0,

    /// <summary>Snappy: the faster codec.</summary>
    Snappy = 1,

    /// <summary>Zstandard: the smaller records.</summary>
    Zstandard = 2,
}
