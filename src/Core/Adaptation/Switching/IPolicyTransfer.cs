using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>Stands in for the policy while entries pass from one to the next, a bounded number at a time.</summary>
internal interface IPolicyTransfer : IEvictionPolicy, IVerifiable, IMeteredPolicy
{
    IEvictionPolicy Successor { get; }

    /// <returns>Whether the successor now has every entry.</returns>
    bool Step();
}
