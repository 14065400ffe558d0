namespace Orleans.AdaptiveCache.Policies;

/// <summary>A policy that keeps its own count of each entry's uses, which is better than the shared estimate.</summary>
internal interface ICountingPolicy
{
    long FrequencyOf(int slot);
}
