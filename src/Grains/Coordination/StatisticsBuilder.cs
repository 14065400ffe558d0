using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Coordination;

internal static class StatisticsBuilder
{
    public static ClusterCacheStatistics Build(
        CacheDescription cache, Decider decider, Counters totals, IReadOnlyList<SiloReport> reports)
    {
        var status = decider.Selector.GetStatus();

        // Reports are not of one instant, so a partition on the move can be in two.
        var partitions = reports.SelectMany(report => report.Partitions)
            .DistinctBy(partition => partition.Index)
            .OrderBy(partition => partition.Index)
            .ToArray();
        return new ClusterCacheStatistics
        {
            CacheName = cache.Name,
            Hits = totals.Hits,
            Misses = totals.Misses,
            Evictions = totals.Evictions,
            Expirations = totals.Expirations,
            LoadTimeSaved = decider.Objective == CacheObjective.LoadTime ? totals.LoadTimeSaved : null,
            Count = partitions.Sum(partition => partition.Count),
            Weight = partitions.Sum(partition => partition.Weight),
            MemoryBytes = partitions.Sum(partition => partition.MemoryBytes),
            Capacity = decider.Capacity ?? partitions.Sum(partition => partition.Capacity),
            CapacityUnit = cache.CapacityUnit,
            ActivePolicy = status.ActivePolicy,
            PinnedPolicy = status.PinnedPolicy,
            ObserveOnly = status.ObserveOnly,
            SwitchCount = status.SwitchCount,
            MissesSavedAgainstLru = status.MissesSavedAgainstLru,
            Candidates = status.Candidates.Select(candidate => new ClusterCandidateEstimate
            {
                Policy = candidate.Policy,
                HitRate = candidate.HitRate,
                ChanceOfBeingBest = candidate.ChanceOfBeingBest,
            }).ToArray(),
            RecentSwitches = status.RecentSwitches.Select(change => new ClusterPolicySwitch
            {
                Number = change.Number,
                Time = change.Time,
                Requests = change.Requests,
                From = change.From,
                To = change.To,
                Reason = change.Reason,
            }).ToArray(),
            CapacityEstimates = status.CapacityEstimates
                .Select(size => new ClusterCapacityEstimate { CapacityFactor = size.CapacityFactor, HitRate = size.HitRate })
                .ToArray(),
            Backups = reports.Select(report => report.Backups).DefaultIfEmpty().Max(),
            Partitions = partitions,
            Silos = reports.Select(report => report.Silo).OrderBy(silo => silo.Silo, StringComparer.Ordinal).ToArray(),
        };
    }
}
