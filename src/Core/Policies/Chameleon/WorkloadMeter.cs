using System.Runtime.InteropServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.Chameleon;

/// <summary>Counts the accesses of one interval.</summary>
internal sealed class WorkloadMeter
{
    private readonly Dictionary<uint, int> _accessesByKey = [];
    private readonly int[] _accessesByOutcome = new int[Enum.GetValues<AccessOutcome>().Length];
    private int _mostForOneKey;

    public int Accesses { get; private set; }

    // A dictionary has a bucket and an element of four numbers for each key.
    public long Bytes => HeapSize.OfArray<int>(5 * _accessesByKey.Capacity);

    public void Record(uint hash, AccessOutcome outcome)
    {
        ref var accesses = ref CollectionsMarshal.GetValueRefOrAddDefault(_accessesByKey, hash, out _);
        accesses++;
        _mostForOneKey = Math.Max(_mostForOneKey, accesses);
        _accessesByOutcome[(int)outcome]++;
        Accesses++;
    }

    /// <summary>Ends the interval and starts the next.</summary>
    public WorkloadTraits Close()
    {
        var misses = Math.Max(1, Accesses - CountOf(AccessOutcome.Hit));
        var workload = new WorkloadTraits(
            HitRate: CountOf(AccessOutcome.Hit) / Accesses,
            GhostUtility: (CountOf(AccessOutcome.RecentGhost) + CountOf(AccessOutcome.Ghost)) / misses,
            RecentGhostUtility: CountOf(AccessOutcome.RecentGhost) / misses,
            FirstSeenShare: CountOf(AccessOutcome.FirstSeen) / Accesses,
            VarianceRatio: _mostForOneKey / ((double)Accesses / _accessesByKey.Count));
        _accessesByKey.Clear();
        Array.Clear(_accessesByOutcome);
        Accesses = 0;
        _mostForOneKey = 0;
        return workload;
    }

    private double CountOf(AccessOutcome outcome) => _accessesByOutcome[(int)outcome];
}
