using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>What a hit learned about its entry's expiry.</summary>
/// <param name="Deadlines">The deadlines after any renewal.</param>
/// <param name="IsRefreshDue">Whether <see cref="Deadlines.RefreshAt"/> has passed.</param>
/// <param name="IsMinorRenewal">See <see cref="Lifetime.IsMinorRenewal"/>.</param>
internal readonly record struct Reading(Deadlines Deadlines, bool IsRefreshDue, bool IsMinorRenewal);
