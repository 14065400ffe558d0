namespace Orleans.AdaptiveCache.Stores;

/// <summary>One page of keys.</summary>
/// <param name="Keys">The keys. A page other than the last may be empty too.</param>
/// <param name="Cursor">Where the next page starts, or null after the last.</param>
public sealed record StoreKeyPage(IReadOnlyList<string> Keys, string? Cursor);
