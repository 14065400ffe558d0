namespace Orleans.AdaptiveCache;

/// <summary>The settings of a near cache: copies of hot entries inside the client's own process.</summary>
public sealed class NearCacheOptions
{
    /// <summary>Gets or sets how much it holds, in its <see cref="CapacityUnit"/>. Zero, the default, turns it off.</summary>
    public long Capacity { get; set; }

    /// <summary>Gets or sets what the capacity is counted in; bytes by default.</summary>
    public CapacityUnit CapacityUnit { get; set; }

    /// <summary>
    /// Gets or sets how long a copy is served at most, which bounds its staleness if an invalidation is lost; 10 seconds by default.
    /// </summary>
    public TimeSpan Lease { get; set; } = TimeSpan.FromSeconds(10);

    internal NearCacheOptions Copy() => (NearCacheOptions)MemberwiseClone();
}
