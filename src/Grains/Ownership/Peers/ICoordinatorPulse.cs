namespace Orleans.AdaptiveCache.Peers;

/// <summary>The coordinator's face for the cache's own machinery. Its address is <c>CacheAddresses.Coordinator</c>.</summary>
[Alias("adaptive-cache.coordinator-pulse")]
internal interface ICoordinatorPulse : IGrainWithStringKey
{
    /// <summary>
    /// Activates the coordinator, and completes when its timer has next collected the silos' counts and delivered the
    /// decision. A load generator can use it to keep from outrunning the timer.
    /// </summary>
    /// <returns>How many requests this activation's selector has observed.</returns>
    [Alias("WaitForEpoch")]
    Task<long> WaitForEpochAsync();
}
