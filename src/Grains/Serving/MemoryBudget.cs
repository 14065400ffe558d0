using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>Divides the silo's memory limit among its caches: equally, except that what one does not need goes to the others.</summary>
internal sealed class MemoryBudget(IOptions<CacheSiloOptions> options)
{
    // What a silo needs with no entries at all.
    private const long Reserve = 64 << 20;

    private readonly Lock _gate = new();

    // The other half is for garbage not yet collected, messages in flight and the application.
    public long Limit { get; } = options.Value.MemoryLimit ?? Math.Max(CacheSiloOptions.MinMemoryLimit, (GC.GetGCMemoryInfo().TotalAvailableMemoryBytes - Reserve) / 2);

    public void Divide(IReadOnlyList<CacheHost> hosts)
    {
        lock (_gate)
        {
            var (left, sharers) = (Limit, hosts.Count);
            foreach (var (host, count, wanted) in hosts.Select(Demand).OrderBy(demand => demand.Bytes).ToList())
            {
                var share = left / sharers--;
                host.Partitions.LimitMemory(share / count);
                left -= (long)Math.Min(share, wanted);
            }
        }
    }

    private static (CacheHost Host, int Partitions, double Bytes) Demand(CacheHost host)
    {
        var count = Math.Max(1, host.CountExpected());
        return (host, count, host.Settings.Description.CapacityUnit == CapacityUnit.Bytes ? (double)host.Partitions.Capacity * count / host.Partitions.Length : double.MaxValue);
    }
}
