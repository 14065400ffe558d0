namespace Orleans.AdaptiveCache;

/// <summary>
/// Chooses the policy of a named cache, and is where operators observe and steer it. Reads and writes do not depend on it.
/// Get it with <see cref="CacheGrainExtensions.GetCacheCoordinator"/>.
/// </summary>
/// <remarks>A change has reached every responsive silo when its call returns; the others adopt it as they recover.</remarks>
[Alias("adaptive-cache.coordinator")]
public interface ICacheCoordinatorGrain : IGrainWithStringKey
{
    /// <summary>Gets current statistics from every silo that answers promptly.</summary>
    [Alias("GetStatistics")]
    Task<ClusterCacheStatistics> GetStatisticsAsync();

    /// <summary>Lists the names that <see cref="PinAsync"/> accepts.</summary>
    [Alias("GetPolicyNames")]
    Task<IReadOnlyList<string>> GetPolicyNamesAsync();

    /// <summary>Makes a policy the active one until <see cref="UnpinAsync"/>.</summary>
    /// <exception cref="ArgumentException">There is no such policy.</exception>
    [Alias("Pin")]
    Task PinAsync(string policy);

    /// <summary>Lets the cache choose its policy again.</summary>
    [Alias("Unpin")]
    Task UnpinAsync();

    /// <summary>Turns observe-only on or off: candidates go on being measured, but the cache does not switch by itself.</summary>
    [Alias("SetObserveOnly")]
    Task SetObserveOnlyAsync(bool observeOnly);

    /// <summary>Changes the capacity of the whole cache, in its <see cref="CapacityUnit"/>.</summary>
    /// <exception cref="ArgumentException">The capacity is less than the partition count.</exception>
    [Alias("Resize")]
    Task ResizeAsync(long capacity);

    /// <summary>Removes every entry, from memory and the durable store.</summary>
    /// <exception cref="CacheUnavailableException">Some partitions may not have been cleared.</exception>
    [Alias("Clear")]
    Task ClearAsync();
}
