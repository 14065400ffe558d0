namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>An access after which the key is in the cache.</summary>
internal enum KeyUse
{
    /// <summary>A hit, or a miss together with the set that directly follows it.</summary>
    Read,

    /// <summary>Any other set. Having kept the key would have gained nothing.</summary>
    Write,
}
