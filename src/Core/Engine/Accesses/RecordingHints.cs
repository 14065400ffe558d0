using Orleans.AdaptiveCache.Policies.HitDensity;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>What readers need to know of the policy's side. Written rarely, under the table's lock; an old value does no harm.</summary>
internal sealed class RecordingHints
{
    /// <summary>A copy of <see cref="AccessClock.RoundStart"/>.</summary>
    public uint RoundStart { get; set; }

    /// <summary>Most misses are followed by a set, which needs the key's history.</summary>
    public HistoryPrefetcher History { get; set; }
}
