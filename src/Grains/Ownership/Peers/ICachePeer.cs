using Orleans.Services;

namespace Orleans.AdaptiveCache.Peers;

/// <summary>What a silo that hosts caches does for the other silos and for coordinators.</summary>
[Alias("adaptive-cache.peer")]
internal interface ICachePeer : IGrainService
{
    /// <summary>Tells whether this silo still counts the caller as a member of the cluster.</summary>
    [Alias("Vouch")]
    Task<bool> VouchAsync(SiloAddress caller);

    /// <summary>Tells which partitions this silo has.</summary>
    [Alias("Survey")]
    Task<Holdings> SurveyAsync(string cacheName, long viewVersion);

    /// <summary>Returns the next chunk of a partition that the caller is taking over, or null if it is not here.</summary>
    [Alias("Pull")]
    Task<HandOverChunk?> PullAsync(string cacheName, HandOverRequest request);

    /// <summary>Delivers a decision, if there is one to deliver, and returns the silo's counts.</summary>
    /// <param name="cacheName">The cache.</param>
    /// <param name="current">The number of the coordinator's decision. A silo that has a later one returns it.</param>
    /// <param name="decision">That decision, unless the silo is known to have it.</param>
    /// <param name="withStatistics">Whether to describe each partition too.</param>
    [Alias("Exchange")]
    Task<SiloReport> ExchangeAsync(string cacheName, DecisionNumber current, Decision? decision, bool withStatistics);
}
