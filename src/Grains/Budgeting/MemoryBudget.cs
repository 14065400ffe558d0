using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Budgeting;

/// <summary>Sets the silo's memory limit, and divides it among its partitions.</summary>
/// <remarks>
/// Caches get equal shares, except that what one's capacity does not need goes to the others. A cache's share is split equally among
/// its partitions and copies. Those that use little of theirs then lend to those that are full, and have it back as they fill.
/// </remarks>
internal sealed class MemoryBudget : IDisposable
{
    // What a silo needs with no entries at all.
    private const long Reserve = 64 << 20;

    // A partition borrows when it is past the first mark, and lends what it lacks of the second. The gap keeps partitions that fill
    // side by side from lending to each other, and leaves a lender room to grow until its loan is called in.
    private const double BorrowingMark = 15 / 16.0;
    private const double LendingMark = 7 / 8.0;

    // Each change of a bound makes a policy plan anew, so loans move in steps.
    private const int LoanStepsPerShare = 16;

    private readonly Lock _gate = new();
    private readonly ContainerWatch? _watch;
    private volatile IReadOnlyList<CacheHost> _hosts = [];
    private volatile bool _isDisposed;

    public MemoryBudget(IOptions<CacheSiloOptions> options)
    {
        // Inside an application, the other half is the application's.
        var half = Math.Max(CacheSiloOptions.MinMemoryLimit, (GC.GetGCMemoryInfo().TotalAvailableMemoryBytes - Reserve) / 2);
        Ledger = new MemoryLedger(options.Value.MemoryLimit ?? half);
        if (options.Value is { MemoryLimit: null, ContainerBytes: { } containerBytes })
        {
            var resident = new ResidentSize(containerBytes, TimeProvider.System);
            _watch = new ContainerWatch(containerBytes, resident.Read, CountEntries, Collect, TimeProvider.System);
            _watch.Look(Ledger);
            Ledger.Limit = _watch.Limit;

            // A thread of its own, because the pool is at its busiest just when memory grows fastest.
            new Thread(Watch) { Name = "Adaptive cache memory", IsBackground = true }.Start();
        }
    }

    public MemoryLedger Ledger { get; }

    public void Divide(IReadOnlyList<CacheHost> hosts)
    {
        lock (_gate)
        {
            _hosts = hosts;
            var shares = ShareOut(hosts);

            // A copy is small only until its entries arrive, and would lose them if a partition had borrowed its room.
            Lend(shares, partitions => partitions.Held);
            Lend(shares, partitions => partitions.Copies);
        }
    }

    public void Dispose() => _isDisposed = true;

    private static void Collect() => GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);

    private static void Lend(List<PartitionShare> shares, Func<PartitionSet, IEnumerable<Partition>> among)
    {
        var lendable = shares.Sum(share => among(share.Host.Partitions).Sum(partition => share.LendableAt(partition.Bytes)));
        var borrowers = shares.Sum(share => among(share.Host.Partitions).Count(partition => share.BorrowsAt(partition.Bytes)));
        foreach (var share in shares)
        {
            var step = Math.Max(1, share.Bytes / LoanStepsPerShare);
            var loan = lendable / Math.Max(1, borrowers) / step * step;
            share.Host.Partitions.LimitMemory(share.Bytes, among, partition => share.BorrowsAt(partition.Bytes) ? loan : 0);
        }
    }

    private long CountEntries() =>
        _hosts.Sum(host => host.Partitions.Held.Concat(host.Partitions.Copies).Sum(partition => (long)partition.Count));

    private List<PartitionShare> ShareOut(IReadOnlyList<CacheHost> hosts)
    {
        var demands = hosts.Select(host => (Host: host, Count: Math.Max(1, host.CountExpected()), Wanted: host.Partitions.BytesWantedEach));
        List<PartitionShare> shares = [];
        var left = Ledger.Limit;
        foreach (var (host, count, wanted) in demands.OrderBy(demand => (double)demand.Wanted * demand.Count))
        {
            var share = new PartitionShare(host, left / (hosts.Count - shares.Count) / count, wanted);
            left -= Math.Min(share.Bytes, wanted) * count;
            shares.Add(share);
        }

        return shares;
    }

    private void Watch()
    {
        for (var pause = TimeSpan.Zero; !_isDisposed; Thread.Sleep(pause))
        {
            try
            {
                pause = _watch!.Look(Ledger);
                if (_watch.Limit != Ledger.Limit)
                {
                    Ledger.Limit = _watch.Limit;
                    Divide(_hosts);
                }
            }
            catch (Exception)
            {
                // The silo's upkeep divides the limit too, and logs whatever keeps failing.
                pause = TimeSpan.FromMilliseconds(100);
            }
        }
    }

    /// <summary>What each partition of a cache is due, and what its capacity would let it use.</summary>
    private sealed record PartitionShare(CacheHost Host, long Bytes, long Wanted)
    {
        public bool BorrowsAt(long used) => Wanted > Bytes && used >= BorrowingMark * Bytes;

        public long LendableAt(long used) => Math.Max(0, (long)(LendingMark * Math.Min(Bytes, Wanted)) - used);
    }
}
