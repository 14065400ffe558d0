using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>Starts loading a key's history before the lock is taken, so that the wait for memory overlaps other work.</summary>
/// <remarks>Any thread may use it. A prefetch is only a hint: an outdated array, or one that the collector moves, does no harm.</remarks>
internal readonly record struct HistoryPrefetcher(HistorySet[]? Sets)
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public unsafe void Prefetch(uint hash)
    {
        if (Sse.IsSupported && Sets is { } sets)
        {
            // Arrays are not aligned to cache lines, so a set usually spans two.
            var set = (byte*)Unsafe.AsPointer(ref sets[HistorySet.IndexOf(hash, sets)]);
            Sse.Prefetch0(set);
            Sse.Prefetch0(set + Unsafe.SizeOf<HistorySet>() - 1);
        }
    }
}
