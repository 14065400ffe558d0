namespace Orleans.AdaptiveCache.Stores;

/// <summary>A record as a store returns it.</summary>
/// <param name="Data">The bytes that were written.</param>
/// <param name="ExpiresAt">When the record expires, renewals included, or null for never.</param>
public sealed record StoreRecord(ReadOnlyMemory<byte> Data, DateTimeOffset? ExpiresAt);
