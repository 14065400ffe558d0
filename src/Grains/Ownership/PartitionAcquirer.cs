using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>Gets this silo the partitions that its view assigns to it, so that no two silos ever serve the same one.</summary>
/// <remarks>
/// A partition is a token. Its holder serves it, whatever the view says, until the assigned silo has pulled it.
/// <list type="number">
/// <item>Every silo computes the same <see cref="Assignment"/> from the same membership version.</item>
/// <item>A silo that lacks a partition assigned to it surveys the others: what do you hold, and what are you pulling?</item>
/// <item>If one holds it, the silo pulls it (<see cref="PartitionPull"/>). The token passes with the last chunk.</item>
/// <item>
/// If all answer, under the same version, that they neither hold nor pull it, then the token is lost. The silo makes a new one, once
/// <see cref="Succession"/> says here and on every other silo that no silo which was declared dead can still be serving.
/// If the partition has copies, <see cref="Failover"/> comes first.
/// </item>
/// </list>
/// Invariants: at most one living silo has a partition's token, and a silo serves only with the token and a
/// <see cref="ServingPermit"/>. The token cannot slip past a survey. A silo that starts a pull after answering must be acting on a
/// later version, as only the surveyor is assigned the partition in this one; and the silo that it pulls from then answers with that
/// later version, or as the surveyor knows of it, which voids the survey. Nothing here waits for the coordinator, the grain directory
/// or storage.
/// </remarks>
internal sealed class PartitionAcquirer(
    string cacheName, PartitionSet partitions, CopyKeeper keeper, SiloContext context, ServingPermit permit, Succession succession)
{
    private const int ConcurrentPulls = 4;

    private readonly Lock _gate = new();
    private readonly HashSet<int> _arriving = [];
    private readonly Queue<int> _toPull = new();
    private readonly PartitionHolder?[] _holders = new PartitionHolder?[partitions.Length];
    private Deadline? _mayCreateFrom;
    private int _pullers;
    private long _latestPuller;
    private string? _loggedConflict;

    public bool IsPulling => Volatile.Read(ref _pullers) > 0;

    private CacheView View => context.Topology.ViewOf(cacheName)!;

    public int CountMissing() => FindMissing(View).Count;

    /// <summary>The silo to try for a partition that is not here, or null if it is about to be.</summary>
    public SiloAddress? Locate(int partition)
    {
        var view = View;
        var assigned = view.OwnerOf(partition);
        if (!context.Self.Equals(assigned))
        {
            return assigned;
        }

        return _holders[partition]?.Silo is { } holder && view.Silos.Contains(holder) ? holder : null;
    }

    public Holdings AnswerSurvey()
    {
        lock (_gate)
        {
            var view = View;
            var version = view.IsComplete && succession.IsSettled() ? Math.Max(view.Version, _latestPuller) : Holdings.ProvesNothing;

            // In this order, so that a copy which is taking over is in one list or both.
            var copies = keeper.List();
            int[] held = [.. partitions.Held.Select(partition => partition.Index)];
            return new Holdings(version, partitions.Length, held, [.. _arriving], partitions.Decision, copies);
        }
    }

    /// <summary>Must come before a pull is answered: from now on, no survey under an earlier version can prove a token lost.</summary>
    public void OnPulled(long viewVersion)
    {
        context.Topology.CatchUp(viewVersion);
        lock (_gate)
        {
            _latestPuller = Math.Max(_latestPuller, viewVersion);
        }
    }

    /// <summary>One round: finds who has what is missing here, starts to pull it, and starts empty what nobody has.</summary>
    /// <param name="makeRoom">Called before anything is added.</param>
    /// <param name="stopping">Ends the round and its pulls.</param>
    public async Task AcquireAsync(Action makeRoom, CancellationToken stopping)
    {
        _mayCreateFrom ??= context.Clock.After(succession.NewcomerWait);
        var view = View;
        if (view.Conflict is not null && view.Conflict != _loggedConflict)
        {
            _loggedConflict = view.Conflict;
            context.Instruments.Logger.Conflict(view.Conflict);
        }

        List<int> missing;
        lock (_gate)
        {
            missing = FindMissing(view);
            missing.RemoveAll(_arriving.Contains);
        }

        if (missing.Count == 0 || !MayAcquire(view))
        {
            return;
        }

        // Silos that host only other caches are asked too, as they may have vouched for one that is now dead.
        var others = view.Silos.Union(context.Topology.ListPeers()).Where(silo => !silo.Equals(context.Self)).ToList();
        var answers = await Task.WhenAll(others.Select(silo => SurveyAsync(silo, view)));
        if (stopping.IsCancellationRequested)
        {
            return;
        }

        makeRoom();
        List<(SiloAddress Silo, KeptCopy Copy)> orphans = [];
        if (Array.TrueForAll(answers, answer => answer?.ViewVersion == view.Version))
        {
            var copies = others.Zip(answers, (silo, answer) => (Silo: silo, answer!.Copies))
                .Append((Silo: context.Self, Copies: keeper.List()))
                .SelectMany(kept => kept.Copies ?? [], (kept, copy) => (kept.Silo, copy));
            orphans = CreateLost(view, missing.Except(answers.SelectMany(answer => answer!.Held.Concat(answer.Arriving))), [.. copies]);
        }

        StartPulls(missing.Intersect(answers.SelectMany(answer => answer?.Held ?? [])), stopping);
        if (orphans.Count > 0)
        {
            await new Failover(cacheName, view, keeper, context).SettleAsync(orphans);
        }
    }

    private bool MayAcquire(CacheView view) => view is { IsComplete: true, Conflict: null } && permit.IsValid;

    private List<int> FindMissing(CacheView view)
    {
        var missing = new List<int>();
        for (var index = 0; index < view.Owners.Length; index++)
        {
            if (partitions[index] is null && view.Owners[index].Equals(context.Self))
            {
                missing.Add(index);
            }
        }

        return missing;
    }

    /// <returns>Null if there is no answer that this silo can use.</returns>
    private async Task<Holdings?> SurveyAsync(SiloAddress silo, CacheView view)
    {
        var answer = await context.AskAsync(silo, peer => peer.SurveyAsync(cacheName, view.Version), OwnershipTiming.SurveyTimeout);
        if (answer is null || (answer.PartitionCount != 0 && answer.PartitionCount != partitions.Length))
        {
            return null;
        }

        context.Topology.CatchUp(answer.ViewVersion);
        partitions.Follow(answer.Decision);
        var holder = new PartitionHolder(silo, IsAfterFirstRelease: answer.Copies is not null);
        Array.ForEach(answer.Held, index => _holders[index] = holder);
        return answer;
    }

    /// <returns>The copies of lost partitions. Those partitions have not been started.</returns>
    private List<(SiloAddress Silo, KeptCopy Copy)> CreateLost(
        CacheView surveyed, IEnumerable<int> lost, List<(SiloAddress Silo, KeptCopy Copy)> copies)
    {
        lock (_gate)
        {
            // A pull of this silo's own may have begun or ended during the survey.
            var view = View;
            var empty = lost.Where(index => partitions[index] is null && !_arriving.Contains(index)).ToList();
            var isSurveyCurrent = view.Version == surveyed.Version && _latestPuller <= surveyed.Version;
            if (empty.Count == 0 || !isSurveyCurrent || !MayAcquire(view) || !_mayCreateFrom!.Value.HasPassed || !succession.IsSettled())
            {
                return [];
            }

            var orphans = copies.FindAll(kept => empty.Contains(kept.Copy.Partition));
            empty.RemoveAll(index => orphans.Exists(kept => kept.Copy.Partition == index));
            if (empty.Count > 0)
            {
                empty.ForEach(index => partitions.Add(partitions.Create(index), state: null));
                context.Instruments.Created(cacheName, empty.Count);
            }

            return orphans;
        }
    }

    private void StartPulls(IEnumerable<int> heldElsewhere, CancellationToken stopping)
    {
        lock (_gate)
        {
            _toPull.Clear();
            foreach (var index in heldElsewhere)
            {
                _toPull.Enqueue(index);
            }

            for (var idle = Math.Min(_toPull.Count, ConcurrentPulls - _pullers); idle > 0; idle--)
            {
                _pullers++;
                Task.Run(() => PullInTurnAsync(stopping), CancellationToken.None).Ignore();
            }
        }
    }

    private async Task PullInTurnAsync(CancellationToken stopping)
    {
        while (NextPull(stopping) is { } pull)
        {
            await pull.RunAsync(stopping);
            lock (_gate)
            {
                _arriving.Remove(pull.Index);
            }
        }
    }

    /// <returns>A pull that has been entered among those arriving; null if this puller has nothing left to do.</returns>
    private PartitionPull? NextPull(CancellationToken stopping)
    {
        lock (_gate)
        {
            var view = View;
            while (!stopping.IsCancellationRequested && MayAcquire(view) && _toPull.TryDequeue(out var index))
            {
                if (context.Self.Equals(view.OwnerOf(index)) && partitions[index] is null && _arriving.Add(index))
                {
                    return new PartitionPull(cacheName, index, _holders[index]!, view.Version, partitions, keeper, context, permit);
                }
            }

            _pullers--;
            return null;
        }
    }
}
