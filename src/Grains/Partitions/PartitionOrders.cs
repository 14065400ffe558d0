using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>What the coordinator's decision means for one partition.</summary>
/// <param name="Policy">The policy to evict by.</param>
/// <param name="Share">Its share of the capacity.</param>
/// <param name="Resize">The last resize of the cache, if any.</param>
internal sealed record PartitionOrders(string Policy, long Share, Resize? Resize = null);
