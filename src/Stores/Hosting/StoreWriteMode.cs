namespace Orleans.AdaptiveCache.Stores;

/// <summary>When a set or a removal is acknowledged.</summary>
public enum StoreWriteMode
{
    /// <summary>Once the store has it, so that it survives a crash.</summary>
    WriteThrough,

    /// <summary>Once it is queued for the store. A crash loses what is still queued.</summary>
    WriteBehind,
}
