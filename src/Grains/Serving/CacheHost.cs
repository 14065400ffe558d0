using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>This silo's share of one cache: runs operations on the partitions that are here, and redirects the rest.</summary>
internal sealed class CacheHost : ILocalCache
{
    /// <summary>A reply ends with the value that takes it past this; Orleans closes a connection at 100 MiB.</summary>
    public const long ReplyBytes = 16 << 20;

    private static readonly TimeSpan CoordinatorPatience = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan SuccessorPatience = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan SuccessorPoll = TimeSpan.FromMilliseconds(20);

    private readonly Topology _topology;
    private readonly ServingPermit _lease;
    private readonly IGrainFactory _grains;
    private readonly CacheInstruments _instruments;
    private Deadline _coordinatorDue;
    private Deadline _successorDue;
    private Task _revival = Task.CompletedTask;

    public CacheHost(CacheSettings settings, Topology topology, ServingPermit lease, MemoryBudget budget, IGrainFactory grains, CacheInstruments instruments)
    {
        (Settings, MemoryLimit) = (settings, budget.Limit);
        (_topology, _lease, _grains, _instruments) = (topology, lease, grains, instruments);
        Partitions = new PartitionSet(new Partitions.PartitionContext(settings, topology.Self.ToParsableString(), Feed, instruments));
        Acquirer = new PartitionAcquirer(settings.Name, Partitions, topology, lease, grains, instruments);
        Connection = new CacheConnection(settings.Name, grains, this);
    }

    public CacheSettings Settings { get; }

    public long MemoryLimit { get; }

    public InvalidationFeed Feed { get; } = new();

    public PartitionSet Partitions { get; }

    public PartitionAcquirer Acquirer { get; }

    /// <summary>The way from this silo to all of the cache's partitions.</summary>
    public CacheConnection Connection { get; }

    public CacheView View => _topology.ViewOf(Settings.Name)!;

    public SiloAddress Silo => _topology.Self;

    public CacheLayout? Layout => View.Layout;

    private bool HasSuccessors => View.Active is { Length: > 0 } active && !active.Contains(Silo);

    public CacheResult Execute(in CacheOperation operation) =>
        operation.Check(Settings.Description) is { } problem ? CacheResult.Failure(ResultStatus.Invalid, problem)
        : _lease.IsValid ? Execute(in operation, operation.PartitionIn(Partitions.Length))
        : default;

    public CacheResult[] Execute(CacheOperation[] operations)
    {
        var results = new CacheResult[operations.Length];
        var room = ReplyBytes;
        Dictionary<int, CacheResult>? refused = null;

        // What this loop does not reach keeps the default status, which asks for it to be sent again.
        for (var i = 0; i < operations.Length && room > 0 && (i % 64 != 0 || _lease.IsValid); i++)
        {
            if (i % BatchPrefetch.Length == 0)
            {
                _ = BatchPrefetch.Run(operations.AsSpan(i), Partitions);
            }

            ref readonly var operation = ref operations[i];
            if (operation.Check(Settings.Description) is { } problem)
            {
                results[i] = CacheResult.Failure(ResultStatus.Invalid, problem);
                continue;
            }

            // A partition that arrives in mid-batch must not run operations ahead of those that were turned away.
            var index = operation.PartitionIn(Partitions.Length);
            if (refused is null || !refused.TryGetValue(index, out results[i]))
            {
                results[i] = Execute(in operation, index);
                room -= results[i].Bytes;
                if (results[i].Status <= ResultStatus.Moved)
                {
                    (refused ??= [])[index] = results[i];
                }
            }
        }

        return results;
    }

    public SiloReport Exchange(DecisionNumber current, Decision? decision, bool withStatistics)
    {
        _coordinatorDue = Deadline.After(CoordinatorPatience + (2 * Settings.Options.EpochInterval));
        Partitions.Follow(decision);
        return Partitions.Report(current, MemoryLimit, withStatistics);
    }

    public Task<HandOverChunk?> AnswerPullAsync(HandOverRequest request)
    {
        _successorDue = Deadline.After(SuccessorPatience);
        return Acquirer.AnswerPullAsync(request);
    }

    /// <summary>How many partitions are here or should be.</summary>
    public int CountExpected()
    {
        var view = View;
        return Enumerable.Range(0, Partitions.Length).Count(index => Partitions[index] is not null || Silo.Equals(view.OwnerOf(index)));
    }

    public void Upkeep()
    {
        Partitions.Upkeep();
        if (_coordinatorDue.HasPassed && _revival.IsCompleted && View.Active.Contains(Silo))
        {
            _coordinatorDue = Deadline.After(CoordinatorPatience);
            _revival = Attempt.OrDefaultAsync(_grains.GetGrain<ICoordinatorPulse>(CacheAddresses.Coordinator(Settings.Name)).WaitForEpochAsync, 5 * CoordinatorPatience);
        }
    }

    /// <summary>Serves on while the silos that stay pull this one's partitions, for as long as they keep at it.</summary>
    public async Task WaitForSuccessorsAsync(CancellationToken cancellationToken)
    {
        _successorDue = Deadline.After(SuccessorPatience);
        while ((Partitions.Held.Any() || Acquirer.IsPulling) && HasSuccessors)
        {
            if (cancellationToken.IsCancellationRequested || _successorDue.HasPassed)
            {
                _instruments.Logger.HandOverIncomplete(Settings.Name, Partitions.Held.Count());
                return;
            }

            await Task.Delay(SuccessorPoll, CancellationToken.None);
        }

        // Clients that still send here get a redirect, where a closed port would leave their writes in doubt.
        await GracePeriod.WaitAsync(HasSuccessors ? SiloChannel.LeavingSiloStays : TimeSpan.Zero, cancellationToken);
    }

    private CacheResult Execute(in CacheOperation operation, int index) =>
        Partitions[index] is { } partition ? partition.Execute(in operation)
        : Acquirer.Locate(index) is { } silo ? new CacheResult(ResultStatus.Moved) { Detail = silo }
        : default;
}
