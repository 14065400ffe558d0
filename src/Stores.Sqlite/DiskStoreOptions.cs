namespace Orleans.AdaptiveCache.Stores;

/// <summary>Settings of the disk store, bound from <c>AdaptiveCache:Store</c>.</summary>
public sealed class DiskStoreOptions
{
    /// <summary>
    /// Gets or sets the database's folder. The default is <c>adaptive-cache/{application}</c> in the user's cache folder.
    /// </summary>
    public string? Path { get; set; }

    /// <summary>
    /// Gets or sets the size past which the records written longest ago are dropped. The default is 1 GiB and the least 1 MiB.
    /// </summary>
    public long MaxBytes { get; set; } = 1L << 30;

    /// <summary>Gets or sets a statement to run on each new connection, with which tests make SQLite run out of space.</summary>
    internal string? ConnectionSetup { get; set; }
}
