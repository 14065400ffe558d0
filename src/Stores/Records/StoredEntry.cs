namespace Orleans.AdaptiveCache.Stores;

/// <summary>An entry on its way to or from the store. Its arrays are shared, never changed.</summary>
/// <param name="Value">The value's bytes, uncompressed.</param>
/// <param name="Version">The entry's version, which the tier only carries.</param>
/// <param name="Tags">The entry's tags.</param>
/// <param name="ExpiresAt">When the entry expires if nobody reads it.</param>
/// <param name="Sliding">How far a read moves <paramref name="ExpiresAt"/> ahead.</param>
/// <param name="Limit">When the entry expires however often it is read.</param>
internal sealed record StoredEntry(
    byte[] Value, long Version, string[] Tags, DateTimeOffset? ExpiresAt = null, TimeSpan? Sliding = null, DateTimeOffset? Limit = null)
{
    public bool IsExpiredAt(DateTimeOffset now) => ExpiresAt <= now || Limit <= now;
}
