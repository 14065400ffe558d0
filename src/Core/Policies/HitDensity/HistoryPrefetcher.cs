using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>Starts loading a key's history before the lock is taken, so that the wait for memory overlaps other work.</summary>
/// <remarks>Any thread may use it, and an outdated array does no harm.</remarks>
internal readonly record struct HistoryPrefetcher(HistorySet[]? Sets)
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Prefetch(uint hash)
    {
        if (Sets is { } sets)
        {
            Engine.Prefetch.Struct(ref sets[HistorySet.IndexOf(hash, sets)]);
        }
    }
}
