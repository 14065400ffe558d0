namespace Orleans.AdaptiveCache.Stores;

/// <summary>How one cache uses the durable store.</summary>
/// <remarks>
/// These are named options, by cache name. They are bound from <c>AdaptiveCache:Store</c> and then from
/// <c>AdaptiveCache:Store:Caches:{name}</c>.
/// </remarks>
public sealed class CacheStoreOptions
{
    /// <summary>Gets or sets when writes are acknowledged, unless a call says otherwise. The default is write-through.</summary>
    public StoreWriteMode WriteMode { get; set; }

    /// <summary>Gets or sets the codec for new records. Records written with any other stay readable.</summary>
    public StoreCompression Compression { get; set; }

    /// <summary>Gets or sets the size in bytes from which values are compressed. The default is 1,024.</summary>
    public int CompressionThreshold { get; set; } = 1024;

    /// <summary>
    /// Gets or sets how many bytes may be queued, per partition, before write-behind callers wait for the store.
    /// At four times this, writes are refused. The default is 16 MiB.
    /// </summary>
    public long MaxPendingBytes { get; set; } = 16 << 20;

    /// <summary>Gets or sets how long one call to the store may take. The default is 5 seconds.</summary>
    public TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(5);

    /// <summary>
    /// Gets or sets whose the stored entries are. A silo refuses to start on entries that have another owner, even when that
    /// owner is not running. By default there is none, and only a running cluster keeps others out.
    /// </summary>
    public string? Owner { get; set; }
}
