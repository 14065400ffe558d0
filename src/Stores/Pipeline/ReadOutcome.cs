namespace Orleans.AdaptiveCache.Stores;

/// <summary>How the read of one key ended.</summary>
internal enum ReadOutcome
{
    Missing,
    Found,

    /// <summary>The store could not be asked, so nothing is known about the key.</summary>
    Failed,
}
