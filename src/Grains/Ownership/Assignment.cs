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

        SiloAddress[] silos = [.. hosts.OrderBy(silo => silo.ToParsableString(), StringComparer.Ordinal)];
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
        var owners = new SiloAddress[partitionCount];
        var loads = new int[silos.Length];
        var (quota, spare) = Math.DivRem(partitionCount, silos.Length);
        foreach (var (_, silo, partition) in bids)
        {
            if (owners[partition] is null && (loads[silo] < quota || (loads[silo] == quota && spare-- > 0)))
            {
                owners[partition] = silos[silo];
                loads[silo]++;
            }
        }

        return owners;
    }
}
