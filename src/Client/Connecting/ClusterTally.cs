using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>Notices that one string's servers are separate clusters, where applications would not see each other's writes.</summary>
/// <remarks>A layout that shares no silo with the last one may be a restart. A return to silos that had been replaced cannot be.</remarks>
internal sealed class ClusterTally
{
    // Each answer comes through a gateway chosen at random, so many in a row must agree.
    private static readonly TimeSpan Memory = TimeSpan.FromSeconds(30);

    private readonly HashSet<SiloAddress> _replaced = [];
    private SiloAddress[] _current = [];
    private Deadline _separateUntil = ProtocolClock.Real.Expired;

    public bool SeesSeveral(CacheLayout layout)
    {
        // A silo that has just joined may know only of itself.
        if (!layout.IsPartial)
        {
            if (!layout.Silos.Intersect(_current).Any())
            {
                _separateUntil = _replaced.Overlaps(layout.Silos) ? Deadline.After(Memory) : _separateUntil;
                _replaced.UnionWith(_current);
            }

            _current = layout.Silos;
        }

        return !_separateUntil.HasPassed;
    }
}
