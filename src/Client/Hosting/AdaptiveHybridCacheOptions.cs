using Microsoft.Extensions.Caching.Hybrid;

namespace Orleans.AdaptiveCache;

/// <summary>
/// The settings of the <see cref="HybridCache"/> adapter. All others are those of its cache's <see cref="AdaptiveCacheClientOptions"/>.
/// </summary>
public sealed class AdaptiveHybridCacheOptions
{
    /// <summary>
    /// Gets or sets what stands in, field by field, for the options that a call leaves unset. Entries last five minutes by default.
    /// </summary>
    public HybridCacheEntryOptions? DefaultEntryOptions { get; set; }
}
