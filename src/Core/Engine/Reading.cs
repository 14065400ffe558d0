using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>What a hit learned about its entry's expiry.</summary>
/// <param name="Deadlines">The deadlines after any renewal.</param>
/// <param name="Now">The time of the hit; zero if the entry never expires, which spares reading the clock.</param>
/// <param name="IsMinorRenewal">See <see cref="Lifetime.IsMinorRenewal"/>.</param>
internal readonly record struct Reading(Deadlines Deadlines, long Now, bool IsMinorRenewal);
