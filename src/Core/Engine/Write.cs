using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>An entry on its way into the store, with everything worked out that needs no lock.</summary>
internal readonly record struct Write<TKey, TValue>(TKey Key, TValue Value, uint Hash, int Weight, Deadlines Deadlines);
