using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>An entry on its way into the table, with everything worked out that needs no lock.</summary>
internal readonly struct Write<TKey, TValue>(
    TKey key, TValue value, uint hash, int weight, in Deadlines deadlines, long now = 0, TimeSpan? cost = null)
{
    public readonly TKey Key = key;
    public readonly TValue Value = value;
    public readonly uint Hash = hash;
    public readonly int Weight = weight;
    public readonly Deadlines Deadlines = deadlines;

    /// <summary>The time from which the deadlines count. Not set for an entry that never expires.</summary>
    public readonly long Now = now;

    /// <summary>What a miss of the key costs, if that was stated and the cache's objective is load time.</summary>
    public readonly TimeSpan? Cost = cost;
}
