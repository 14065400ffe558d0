namespace Orleans.AdaptiveCache.Policies;

/// <summary>What a policy may know about an entry.</summary>
/// <param name="Slot">Identifies the entry while it is resident.</param>
/// <param name="Hash">Identifies the key, also after it has left. Well mixed, but two keys can share one.</param>
/// <param name="Weight">At least 1; always 1 in a cache bounded by count.</param>
public readonly record struct PolicyEntry(int Slot, uint Hash, int Weight);
