using Microsoft.Extensions.Caching.Hybrid;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>The options of one <see cref="HybridCache"/> call, with each unset one taken from the defaults.</summary>
internal readonly struct HybridCall(HybridCacheEntryOptions? options, HybridCacheEntryOptions? defaults)
{
    private readonly HybridCacheEntryFlags _flags = options?.Flags ?? defaults?.Flags ?? HybridCacheEntryFlags.None;

    public bool ReadsLocal => Allows(HybridCacheEntryFlags.DisableLocalCacheRead);

    public bool WritesLocal => Allows(HybridCacheEntryFlags.DisableLocalCacheWrite);

    public bool ReadsCluster => Allows(HybridCacheEntryFlags.DisableDistributedCacheRead);

    public bool WritesCluster => Allows(HybridCacheEntryFlags.DisableDistributedCacheWrite);

    public bool Loads => Allows(HybridCacheEntryFlags.DisableUnderlyingData);

    /// <summary>Five minutes unless set, as in Microsoft's implementation.</summary>
    public TimeSpan Lifetime => options?.Expiration ?? defaults?.Expiration ?? TimeSpan.FromMinutes(5);

    /// <summary>Zero if nothing may be kept locally.</summary>
    public TimeSpan LocalLifetime
    {
        get
        {
            var local = options?.LocalCacheExpiration ?? defaults?.LocalCacheExpiration ?? Lifetime;
            return WritesLocal ? new TimeSpan(Math.Min(local.Ticks, Lifetime.Ticks)) : TimeSpan.Zero;
        }
    }

    private bool Allows(HybridCacheEntryFlags disabling) => (_flags & disabling) == 0;
}
