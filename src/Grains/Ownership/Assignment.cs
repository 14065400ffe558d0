using System.IO.Hashing;
using System.Text;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>
/// Says which silo should hold each partition: rendezvous hashing, bounded so that the silos' counts differ by at most one.
/// Every silo computes it for itself, so it must give the same answer in every release.
/// </summary>
internal static class Assignment
{
    public static SiloAddress[] Compute(string cacheName, int partitionCount, IReadOnlyCollection<SiloAddress> hosts)
    {
        if (hosts.Count == 0)
        {
            return [];
        }

        var silos = Sort(hosts);
        var owners = new SiloAddress[partitionCount];
        var loads = new int[silos.Length];
        var (quota, spare) = Math.DivRem(partitionCount, silos.Length);
        foreach (var (_, silo, partition) in ListBids(cacheName, partitionCount, silos))
        {
            if (owners[partition] is null && (loads[silo] < quota || (loads[silo] == quota && spare-- > 0)))
            {
                owners[partition] = silos[silo];
                loads[silo]++;
            }
        }

        return owners;
    }

    /// <summary>
    /// Says which silo should keep each partition's copy: one on another machine than its owner if there is one, and otherwise any other.
    /// Each owner's copies are spread evenly over those silos. The bids are the same, so most go to the partition's next owner.
    /// </summary>
    /// <param name="cacheName">The cache.</param>
    /// <param name="owners">The silo that should hold each partition.</param>
    /// <param name="machines">The silos that have backups turned on, each with its machine.</param>
    public static SiloAddress?[] ComputeBackups(string cacheName, SiloAddress[] owners, IReadOnlyDictionary<SiloAddress, string> machines)
    {
        if (machines.Count < 2)
        {
            return [];
        }

        var silos = Sort(machines.Keys);
        var hasOneMachine = machines.Values.Distinct().Count() == 1;
        bool MayKeep(SiloAddress owner, SiloAddress silo) => hasOneMachine ? !silo.Equals(owner) : machines[silo] != machines[owner];
        var quotas = owners.Where(machines.ContainsKey).CountBy(owner => owner)
            .ToDictionary(owner => owner.Key, owner => owner.Value / silos.Count(silo => MayKeep(owner.Key, silo)));
        var bids = Array.FindAll(
            ListBids(cacheName, owners.Length, silos),
            bid => quotas.ContainsKey(owners[bid.Partition]) && MayKeep(owners[bid.Partition], silos[bid.Silo]));

        var backups = new SiloAddress?[owners.Length];
        var loads = new int[silos.Length];
        Dictionary<(SiloAddress Owner, int Silo), int> shares = [];
        Place(beyondQuota: 0, mostLoad: int.MaxValue);

        // What does not divide evenly goes to the silos that have the fewest.
        for (var mostLoad = loads.Min() + 1; Array.Exists(bids, bid => backups[bid.Partition] is null); mostLoad++)
        {
            Place(beyondQuota: 1, mostLoad);
        }

        return backups;

        void Place(int beyondQuota, int mostLoad)
        {
            foreach (var (_, silo, partition) in bids)
            {
                var pair = (owners[partition], silo);
                if (backups[partition] is null && loads[silo] < mostLoad
                    && shares.GetValueOrDefault(pair) < quotas[owners[partition]] + beyondQuota)
                {
                    backups[partition] = silos[silo];
                    loads[silo]++;
                    shares[pair] = shares.GetValueOrDefault(pair) + 1;
                }
            }
        }
    }

    private static SiloAddress[] Sort(IEnumerable<SiloAddress> silos) =>
        [.. silos.OrderBy(silo => silo.ToParsableString(), StringComparer.Ordinal)];

    /// <returns>Every silo's bid for every partition, the strongest first.</returns>
    private static (ulong Score, int Silo, int Partition)[] ListBids(string cacheName, int partitionCount, SiloAddress[] silos)
    {
        var bids = new (ulong Score, int Silo, int Partition)[silos.Length * partitionCount];
        for (var silo = 0; silo < silos.Length; silo++)
        {
            var identity = Encoding.UTF8.GetBytes($"{silos[silo].ToParsableString()}/{cacheName}");
            for (var partition = 0; partition < partitionCount; partition++)
            {
                bids[(silo * partitionCount) + partition] = (XxHash3.HashToUInt64(identity, seed: partition), silo, partition);
            }
        }

        Array.Sort(bids);
        return bids;
    }
}
