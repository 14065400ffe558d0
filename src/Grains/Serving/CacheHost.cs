using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Coordination;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>This silo's share of one cache: runs operations on the partitions that are here, and redirects the rest.</summary>
internal sealed class CacheHost : ILocalCache
{
    /// <summary>A reply ends with the value that takes it past this; Orleans closes a connection at 100 MiB.</summary>
    public const long ReplyBytes = 16 << 20;

    private readonly SiloContext _context;
    private readonly ServingPermit _permit;
    private readonly Succession _succession;
    private readonly CoordinatorWatch _coordinator;
    private readonly MemoryLedger _ledger;
    private readonly CopyPlanner _planner;

    public CacheHost(CacheSettings settings, SiloContext context, ServingPermit permit, Succession succession, MemoryLedger ledger)
    {
        Settings = settings;
        _ledger = ledger;
        _context = context;
        _permit = permit;
        _succession = succession;
        _coordinator = new CoordinatorWatch(settings, context);
        Links = new CopyLinks(settings.Name, context);
        Partitions = new PartitionSet(new(settings, context.Self.ToParsableString(), Feed, context.Instruments)
        {
            Clock = context.Clock,
            Ledger = ledger,
            Links = Links,
        });
        Keeper = new CopyKeeper(settings.Name, Partitions, context, permit);
        _planner = new CopyPlanner(settings.Name, Partitions, Links, context, permit);
        Homes = new PartitionHomes(settings.Name, Partitions, context.Grains);
        Acquirer = new PartitionAcquirer(settings.Name, Partitions, Keeper, context, permit, succession);
        Giver = new PartitionGiver(settings.Name, Partitions, Acquirer, _planner, Keeper, context, permit);
        Connection = new CacheConnection(new CacheRouter(settings.Name, context.Grains, this, dialer: null, context.Clock, context.Random));
    }

    public CacheSettings Settings { get; }

    public long MemoryLimit => _ledger.Limit;

    public InvalidationFeed Feed { get; } = new();

    public PartitionSet Partitions { get; }

    public PartitionHomes Homes { get; }

    public PartitionAcquirer Acquirer { get; }

    public PartitionGiver Giver { get; }

    public CopyLinks Links { get; }

    public CopyKeeper Keeper { get; }

    /// <summary>The way from this silo to all of the cache's partitions.</summary>
    public CacheConnection Connection { get; }

    public CacheView View => _context.Topology.ViewOf(Settings.Name)!;

    public SiloAddress Silo => _context.Self;

    public CacheLayout? Layout => View.Layout;

    public CacheResult Execute(in CacheOperation operation)
    {
        if (operation.Check(Settings.Description) is { } problem)
        {
            return CacheResult.Failure(ResultStatus.Invalid, problem);
        }

        if (!_permit.IsValid)
        {
            return CacheResult.Retry;
        }

        var index = operation.PartitionIn(Partitions.Length);
        return Partitions[index]?.Execute(in operation) ?? Redirect(index);
    }

    /// <summary>Runs an operation that a partition's grain has checked.</summary>
    public CacheResult ExecuteOn(Partition partition, in CacheOperation operation) =>
        _permit.IsValid ? partition.Execute(in operation) : CacheResult.Retry;

    public CacheResult[] Execute(CacheOperation[] operations)
    {
        using var _ = Links.Gather();
        return new BatchExecution(this, _permit).Run(operations);
    }

    public void Execute(PackedBatch batch, ref ReplyWriter reply, HeldResults held)
    {
        using var _ = Links.Gather(awaitsReceipts: batch.HasOnlyWrites);
        new BatchExecution(this, _permit).Run(batch, ref reply, held);
    }

    /// <summary>The answer to an operation whose partition is not here.</summary>
    public CacheResult Redirect(int index) => Acquirer.Locate(index) is { } silo ? CacheResult.Moved(silo) : CacheResult.Retry;

    /// <summary>Passes a coordinator's decision on to the partitions' grains, and returns the sum of their counts.</summary>
    public async Task<SiloReport> ExchangeAsync(DecisionNumber current, Decision? decision, bool withStatistics)
    {
        _coordinator.OnHeard();
        Partitions.Follow(decision);
        await Homes.ExchangeAsync().ConfigureAwait(false);
        return Partitions.Report(current, MemoryLimit, withStatistics);
    }

    /// <summary>How many partitions and copies are here or should be.</summary>
    public int CountExpected()
    {
        var view = View;
        var indexes = Enumerable.Range(0, Partitions.Length);
        var copies = Partitions.Copies.Select(copy => copy.Index)
            .Union(indexes.Take(view.Backups.Length).Where(index => Partitions[index] is null && Silo.Equals(view.Backups[index])));
        return copies.Count() + indexes.Count(index => Partitions[index] is not null || Silo.Equals(view.OwnerOf(index)));
    }

    /// <summary>How many copies that the view wants of this silo's partitions, or on this silo, are not current yet.</summary>
    public int CountMissingCopies()
    {
        var view = View;
        var kept = Keeper.List().Where(copy => copy.IsCurrent).Select(copy => copy.Partition).ToHashSet();
        return Enumerable.Range(0, view.Backups.Length).Count(index => view.Backups[index] is { } backup
            && (Silo.Equals(backup) ? !kept.Contains(index) : Partitions[index] is { HasBackup: false }));
    }

    public void Upkeep()
    {
        Partitions.Upkeep();
        Giver.Upkeep();
        _planner.Upkeep();
        Keeper.Upkeep(_succession);
        if (View.Active.Contains(Silo))
        {
            Homes.Upkeep();
            _coordinator.ReviveIfSilent();
        }
    }
}
