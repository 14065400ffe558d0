using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>The partitions of one cache that this silo holds: keeps them on the current policy and capacity, and sums their counts.</summary>
internal sealed class PartitionSet(PartitionContext context) : IDisposable
{
    private readonly Lock _gate = new();
    private readonly Partition?[] _partitions = new Partition?[context.Settings.Description.PartitionCount];
    private readonly string _candidates = string.Join(' ', context.Settings.Options.Adaptation.ResolveCandidates());
    private long _memoryPerPartition = long.MaxValue;
    private long _sequence;
    private bool _isClosed;

    // What partitions counted here before they left, which keeps the silo's totals from ever going down.
    private Counters _departed;
    private RaceCounts _departedRace = new(0, 0, 0, [], [], 0);

    public int Length => _partitions.Length;

    public Decision? Decision { get; private set; }

    public string Policy { get; private set; } = context.Settings.Options.Adaptation.GetInitialPolicy(context.Settings.Options.CapacityUnit == CapacityUnit.Bytes);

    public long Capacity => Resize.Apply(Decision?.Resize, context.Settings.Options.Capacity);

    public IEnumerable<Partition> Held => _partitions.OfType<Partition>();

    public Partition? this[int index] => Volatile.Read(ref _partitions[index]);

    /// <summary>Makes a partition that does not serve until it is added.</summary>
    public Partition Create(int index)
    {
        lock (_gate)
        {
            var partition = new Partition(context, index, ShareOf(index), _memoryPerPartition);
            partition.SwitchTo(Policy);
            return partition;
        }
    }

    /// <param name="partition">The partition.</param>
    /// <param name="state">What its last holder handed over, or null if it was lost or is new.</param>
    public void Add(Partition partition, PartitionState? state)
    {
        lock (_gate)
        {
            ObjectDisposedException.ThrowIf(_isClosed, this);
            partition.Open(state);
            Conform(partition, wasResized: false);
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
            if (decision is null || !decision.Number.Outranks(Decision?.Number ?? default))
            {
                return;
            }

            var wasResized = decision.Resize != Decision?.Resize;
            Decision = decision;
            try
            {
                Policy = context.Settings.Options.Adaptation.Normalize(decision.Policy);
            }
            catch (ArgumentException exception)
            {
                context.Instruments.Logger.DecisionRefused(exception, context.Settings.Name, decision.Policy);
            }

            ConformAll(wasResized);
        }
    }

    public void LimitMemory(long bytesPerPartition)
    {
        lock (_gate)
        {
            if (bytesPerPartition != _memoryPerPartition)
            {
                _memoryPerPartition = bytesPerPartition;
                ConformAll(wasResized: false);
            }
        }
    }

    public SiloReport Report(DecisionNumber current, long memoryLimit, bool withStatistics)
    {
        lock (_gate)
        {
            var race = Held.Aggregate(_departedRace, (sum, partition) => sum.Plus(partition.ReadRaceCounts()));
            return new SiloReport
            {
                Sequence = ++_sequence,
                Race = new RaceTotals(race.Requests, race.Misses, race.SampledRequests, race.CandidateMisses, race.SizingMisses, race.SampledEntries, _candidates),
                Silo = Summarize(memoryLimit),
                Partitions = withStatistics ? [.. Held.Select(partition => partition.GetStatistics())] : [],
                Decided = Decision?.Number ?? default,
                Later = Decision?.Number.Outranks(current) is true ? Decision : null,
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
                Count = totals.Sum(partition => (long)partition.Count),
                MemoryBytes = totals.Sum(partition => partition.Bytes),
                MemoryLimit = memoryLimit,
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

    private long ShareOf(int index) => (Capacity / Length) + (index < Capacity % Length ? 1 : 0);

    private void ConformAll(bool wasResized)
    {
        foreach (var partition in Held)
        {
            Conform(partition, wasResized);
        }
    }

    private void Conform(Partition partition, bool wasResized)
    {
        partition.SwitchTo(Policy);
        partition.Limit(ShareOf(partition.Index), _memoryPerPartition, forgetOwnCapacity: wasResized);
    }
}
