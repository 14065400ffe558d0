namespace Orleans.AdaptiveCache.Stores;

/// <summary>How the read of one key ended, with the entry if it was found.</summary>
internal readonly record struct StoreRead(ReadOutcome Outcome, StoredEntry? Entry = null);
