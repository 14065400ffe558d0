using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Policies.Chameleon;

/// <summary>Counts the accesses of one interval.</summary>
internal sealed class WorkloadMeter
{
    private readonly Dictionary<uint, int> _accessesByKey = [];
    private readonly int[] _accessesByOutcome = new int[Enum.GetValues<AccessOutcome>().Length];
    private int _mostForOneKey;

    public int Accesses { get; private set; }

    public void Record(uint hash, AccessOutcome outcome)
    {
        _mostForOneKey = Math.Max(_mostForOneKey, ++CollectionsMarshal.GetValueRefOrAddDefault(_accessesByKey, hash, out _));
        _accessesByOutcome[(int)outcome]++;
        Accesses++;
    }

    /// <summary>Ends the interval and starts the next.</summary>
    public Workload Close()
    {
        var misses = Math.Max(1, Accesses - CountOf(AccessOutcome.Hit));
        var workload = new Workload(
            HitRate: CountOf(AccessOutcome.Hit) / Accesses,
            GhostUtility: (CountOf(AccessOutcome.RecentGhost) + CountOf(AccessOutcome.Ghost)) / misses,
            RecentGhostUtility: CountOf(AccessOutcome.RecentGhost) / misses,
            FirstSeenShare: CountOf(AccessOutcome.FirstSeen) / Accesses,
            VarianceRatio: _mostForOneKey / ((double)Accesses / _accessesByKey.Count));
        _accessesByKey.Clear();
        Array.Clear(_accessesByOutcome);
        (Accesses, _mostForOneKey) = (0, 0);
        return workload;
    }

    private double CountOf(AccessOutcome outcome) => _accessesByOutcome[(int)outcome];
}
