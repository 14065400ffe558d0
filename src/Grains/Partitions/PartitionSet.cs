using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>
/// The partitions of one cache that this silo holds, by index, which is how a batch reaches them without a grain call. It keeps the
/// latest decision for their grains to apply, and sums the counts that those report.
/// </summary>
internal sealed class PartitionSet(PartitionContext context) : IDisposable
{
    private readonly Lock _gate = new();
    private readonly Partition?[] _partitions = new Partition?[context.Settings.Description.PartitionCount];
    private readonly RaceCounts?[] _reported = new RaceCounts?[context.Settings.Description.PartitionCount];
    private readonly string _candidates = string.Join(' ', context.Settings.Options.Adaptation.ResolveCandidates());
    private long _memoryPerPartition = long.MaxValue;
    private volatile Partition[] _copies = [];
    private long _sequence;
    private bool _isClosed;

    // What partitions counted here before they left, which keeps the silo's totals from ever going down.
    private Counters _departed;
    private RaceCounts _departedRace = new(0, 0, 0, [], [], 0);

    public int Length => _partitions.Length;

    public Decision? Decision { get; private set; }

    public string Policy { get; private set; } =
        context.Settings.Options.Adaptation.GetInitialPolicy();

    /// <summary>The capacity of the whole cache. Of one that fills memory, an estimate from this silo's share.</summary>
    public long Capacity => SetCapacity ?? Math.Min(_memoryPerPartition, context.Ledger.Limit) * Length;

    /// <summary>The most memory that the capacity lets a partition use.</summary>
    public long BytesWantedEach => context.Settings.Description.CapacityUnit == CapacityUnit.Bytes ? ShareOf(0) : long.MaxValue;

    public IEnumerable<Partition> Held => _partitions.OfType<Partition>();

    /// <summary>The copies that this silo keeps of partitions that others hold.</summary>
    public IReadOnlyList<Partition> Copies => _copies;

    public bool WantsBackups => context.Settings.Options.Backups > 0;

    /// <summary>How many of the partitions here should have a current copy on another silo, and do not.</summary>
    public int CountWithoutBackup() => WantsBackups ? Held.Count(partition => !partition.HasBackup) : 0;

    private long? SetCapacity => context.Settings.CapacityUnder(Decision?.Resize);

    private DecisionNumber DecidedAt => Decision?.Number ?? DecisionNumber.None;

    public Partition? this[int index] => Volatile.Read(ref _partitions[index]);

    /// <summary>Makes a partition that does not serve until it is added.</summary>
    public Partition Create(int index)
    {
        lock (_gate)
        {
            var partition = new Partition(context, index, ShareOf(index), _memoryPerPartition);
            partition.Apply(OrdersFor(index));
            return partition;
        }
    }

    public Partition CreateCopy(int index)
    {
        lock (_gate)
        {
            var copy = new Partition(context, index, ShareOf(index), _memoryPerPartition, isCopy: true);
            copy.Apply(OrdersFor(index));
            _copies = [.. _copies, copy];
            return copy;
        }
    }

    public void RemoveCopy(Partition copy)
    {
        lock (_gate)
        {
            _copies = Array.FindAll(_copies, other => other != copy);
        }

        copy.Dispose();
    }

    /// <summary>Makes a copy the partition. Near caches may have missed the last holder's invalidations, so they start afresh.</summary>
    public void Promote(Partition copy, PartitionState state, IEnumerable<MovingChange> queued)
    {
        lock (_gate)
        {
            Add(copy, state, queued);
            _copies = Array.FindAll(_copies, other => other != copy);
        }

        context.Feed.PublishEverything();
    }

    /// <param name="partition">The partition.</param>
    /// <param name="state">What its last holder handed over, or null if it was lost or is new.</param>
    /// <param name="queued">The changes that its last holder's store had not taken.</param>
    public void Add(Partition partition, PartitionState? state, IEnumerable<MovingChange>? queued = null)
    {
        lock (_gate)
        {
            ObjectDisposedException.ThrowIf(_isClosed, this);
            partition.Open(state, queued);
            partition.Apply(OrdersFor(partition.Index));
            partition.LimitMemory(_memoryPerPartition);
            Volatile.Write(ref _partitions[partition.Index], partition);
        }

        if (state is null)
        {
            context.Feed.PublishEverything();
        }
    }

    public void Remove(Partition partition)
    {
        lock (_gate)
        {
            if (Interlocked.CompareExchange(ref _partitions[partition.Index], null, partition) != partition)
            {
                return;
            }

            _reported[partition.Index] = null;
            _departed = _departed.Plus(partition.ReadTotals().Counters);
            _departedRace = _departedRace.Plus(partition.ReadRaceCounts() with { SampledEntries = 0 });
        }

        partition.Dispose();
    }

    /// <summary>Adopts a decision, unless it is late or repeated.</summary>
    public void Follow(Decision? decision)
    {
        lock (_gate)
        {
            if (decision is null || !decision.Number.Outranks(DecidedAt))
            {
                return;
            }

            Decision = decision;
            try
            {
                Policy = context.Settings.Options.Adaptation.Normalize(decision.Policy);
            }
            catch (ArgumentException exception)
            {
                context.Instruments.Logger.DecisionRefused(exception, context.Settings.Name, decision.Policy);
            }
        }
    }

    /// <summary>What the latest decision means for one partition.</summary>
    public PartitionOrders OrdersFor(int index)
    {
        lock (_gate)
        {
            return new PartitionOrders(Policy, ShareOf(index), Decision?.Resize);
        }
    }

    /// <summary>Takes a partition's counts into the next report, unless it has left and is counted already.</summary>
    public void Record(Partition partition, RaceCounts counts)
    {
        lock (_gate)
        {
            if (_partitions[partition.Index] == partition)
            {
                _reported[partition.Index] = counts;
            }
        }
    }

    /// <param name="bytesPerPartition">What each partition is due.</param>
    /// <param name="which">Those that are held, or the copies.</param>
    /// <param name="loanTo">What one may take besides.</param>
    public void LimitMemory(long bytesPerPartition, Func<PartitionSet, IEnumerable<Partition>> which, Func<Partition, long> loanTo)
    {
        lock (_gate)
        {
            _memoryPerPartition = bytesPerPartition;
            foreach (var partition in which(this))
            {
                partition.LimitMemory(bytesPerPartition + loanTo(partition));
            }
        }
    }

    public SiloReport Report(DecisionNumber current, long memoryLimit, bool withStatistics)
    {
        lock (_gate)
        {
            var race = _reported.OfType<RaceCounts>().Aggregate(_departedRace, (sum, counts) => sum.Plus(counts));
            return new SiloReport
            {
                Sequence = ++_sequence,
                Race = RaceTotals.Of(race, _candidates),
                Silo = Summarize(memoryLimit),
                Partitions = withStatistics ? [.. Held.Select(partition => partition.GetStatistics())] : [],
                Decided = DecidedAt,
                Backups = context.Settings.Options.Backups,
                Later = DecidedAt.Outranks(current) ? Decision : null,
            };
        }
    }

    public SiloStatistics Summarize(long memoryLimit)
    {
        lock (_gate)
        {
            var totals = Held.Select(partition => partition.ReadTotals()).ToList();
            var counters = totals.Aggregate(_departed, (sum, partition) => sum.Plus(partition.Counters));
            return new SiloStatistics
            {
                Silo = context.Silo,
                PartitionCount = totals.Count,
                Hits = counters.Hits,
                Misses = counters.Misses,
                Evictions = counters.Evictions,
                Expirations = counters.Expirations,
                LoadTimeSaved = counters.LoadTimeSaved,
                Count = totals.Sum(partition => (long)partition.Count),
                MemoryBytes = totals.Sum(partition => partition.Bytes) + _copies.Sum(copy => copy.Bytes),
                MemoryLimit = memoryLimit,
                BackupCount = _copies.Length,
                BackupBytes = _copies.Sum(copy => copy.Bytes),
            };
        }
    }

    public void Upkeep()
    {
        foreach (var partition in Held.Where(partition => !partition.Upkeep()))
        {
            context.Instruments.Logger.PartitionDropped(context.Settings.Name, partition.Index);
            Remove(partition);
        }

        // A copy has no grain to do this.
        Array.ForEach(_copies, copy => copy.Apply(OrdersFor(copy.Index)));
    }

    /// <summary>Stops serving, and lets what is still on its way to the store get there.</summary>
    public Task CloseAsync()
    {
        lock (_gate)
        {
            _isClosed = true;
            return Task.WhenAll(Held.Select(partition => partition.CloseAsync()));
        }
    }

    public void Dispose()
    {
        foreach (var partition in Held)
        {
            Remove(partition);
        }
    }

    private long ShareOf(int index) =>
        SetCapacity is { } capacity ? (capacity / Length) + (index < capacity % Length ? 1 : 0) : long.MaxValue;
}
