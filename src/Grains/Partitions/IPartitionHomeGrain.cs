namespace Orleans.AdaptiveCache.Partitions;

/// <summary>A partition grain's face for the silo that holds the partition.</summary>
[Alias("adaptive-cache.partition-home")]
internal interface IPartitionHomeGrain : IGrainWithIntegerCompoundKey
{
    /// <summary>Activates the grain on the caller's silo.</summary>
    [Alias("Wake")]
    Task WakeAsync();
}
