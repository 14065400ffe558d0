using System.Diagnostics;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>Gets this silo the partitions that its view assigns to it, so that no two live silos ever hold the same one.</summary>
/// <remarks>
/// <para>
/// A partition is a token. Its holder serves it, whatever the view says, until the assigned silo has pulled it. A silo may
/// make a new, empty one only when it has proof that the token is lost: every other silo that could have it answers, under
/// the same membership version, that it neither holds it nor is pulling it.
/// </para>
/// <para>
/// The token cannot slip past such a survey. A silo that starts a pull after answering must be acting on a later version,
/// as only the surveyor is assigned the partition in this one; and the silo that it pulls from then answers with that later
/// version, which voids the survey. Nothing here waits for the coordinator, the grain directory or storage.
/// </para>
/// </remarks>
internal sealed class PartitionAcquirer(string cacheName, PartitionSet partitions, Topology topology, ServingPermit lease, IGrainFactory grains, CacheInstruments instruments)
{
    // Stands for an incomplete view, which matches no survey.
    private const long NoVersion = -1;
    private const int ConcurrentPulls = 4;
    private static readonly TimeSpan SurveyTimeout = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan PullTimeout = TimeSpan.FromSeconds(20);

    private readonly Lock _gate = new();
    private readonly HashSet<int> _arriving = [];
    private readonly SiloAddress?[] _holders = new SiloAddress?[partitions.Length];
    private Task _pulls = Task.CompletedTask;
    private long _latestPuller;
    private string? _loggedConflict;

    private CacheView View => topology.ViewOf(cacheName)!;

    public bool IsPulling => !_pulls.IsCompleted;

    public int CountMissing() => FindMissing(View).Count;

    /// <summary>The silo to try for a partition that is not here, or null if it is about to be.</summary>
    public SiloAddress? Locate(int partition)
    {
        var view = View;
        var silo = view.OwnerOf(partition);
        return !topology.Self.Equals(silo) ? silo : _holders[partition] is { } holder && view.Silos.Contains(holder) ? holder : null;
    }

    public Holdings AnswerSurvey(long surveyVersion)
    {
        topology.CatchUp(surveyVersion);
        lock (_gate)
        {
            var view = View;
            var version = view.IsComplete ? Math.Max(view.Version, _latestPuller) : NoVersion;
            return new Holdings(version, partitions.Length, [.. partitions.Held.Select(held => held.Index)], [.. _arriving], partitions.Decision);
        }
    }

    public async Task<HandOverChunk?> AnswerPullAsync(HandOverRequest request)
    {
        topology.CatchUp(request.ViewVersion);
        lock (_gate)
        {
            _latestPuller = Math.Max(_latestPuller, request.ViewVersion);
        }

        if (!lease.IsValid || partitions[request.Partition] is not { } partition)
        {
            return null;
        }

        var chunk = await partition.ExportAsync(request);
        if (chunk?.State is not null)
        {
            partitions.Remove(partition);
        }

        return chunk;
    }

    /// <summary>One round: finds who has what is missing here, starts to pull it, and starts empty what nobody has.</summary>
    /// <param name="makeRoom">Called before anything is added.</param>
    /// <param name="stopping">Ends the round and its pulls.</param>
    public async Task AcquireAsync(Action makeRoom, CancellationToken stopping)
    {
        var view = View;
        if (view.Conflict is not null && view.Conflict != _loggedConflict)
        {
            instruments.Logger.Conflict(_loggedConflict = view.Conflict);
        }

        List<int> missing;
        lock (_gate)
        {
            missing = [.. FindMissing(view).Except(_arriving)];
        }

        if (missing.Count == 0 || !MayAcquire(view))
        {
            return;
        }

        var answers = await Task.WhenAll(view.Silos.Where(silo => !silo.Equals(topology.Self)).Select(silo => SurveyAsync(silo, view, stopping)));
        makeRoom();
        if (answers.All(answer => answer?.ViewVersion == view.Version))
        {
            CreateLost(view, missing.Except(answers.SelectMany(answer => answer!.Held.Concat(answer.Arriving))));
        }

        if (_pulls.IsCompleted)
        {
            var options = new ParallelOptions { MaxDegreeOfParallelism = ConcurrentPulls, CancellationToken = stopping };
            var pullable = missing.Intersect(answers.SelectMany(answer => answer?.Held ?? [])).ToList();
            _pulls = Parallel.ForEachAsync(pullable, options, PullAsync);
        }
    }

    private bool MayAcquire(CacheView view) => view is { IsComplete: true, Conflict: null } && lease.IsValid;

    private List<int> FindMissing(CacheView view) =>
        [.. Enumerable.Range(0, view.Owners.Length).Where(index => partitions[index] is null && view.Owners[index].Equals(topology.Self))];

    /// <returns>Null if the answer proves nothing.</returns>
    private async Task<Holdings?> SurveyAsync(SiloAddress silo, CacheView view, CancellationToken stopping)
    {
        var answer = await Attempt.OrDefaultAsync(() => Peer(silo).SurveyAsync(cacheName, view.Version), SurveyTimeout, stopping);
        if (answer is null || (answer.PartitionCount != 0 && answer.PartitionCount != partitions.Length))
        {
            return null;
        }

        topology.CatchUp(answer.ViewVersion);
        partitions.Follow(answer.Decision);
        Array.ForEach(answer.Held, index => _holders[index] = silo);
        return answer.PartitionCount == 0 ? answer with { ViewVersion = view.Version } : answer;
    }

    private void CreateLost(CacheView surveyed, IEnumerable<int> lost)
    {
        lock (_gate)
        {
            // A pull of this silo's own may have begun or ended during the survey.
            var view = View;
            var empty = lost.Where(index => partitions[index] is null && !_arriving.Contains(index)).ToList();
            if (empty.Count > 0 && view.Version == surveyed.Version && MayAcquire(view))
            {
                empty.ForEach(index => partitions.Add(partitions.Create(index), state: null));
                instruments.Created(cacheName, empty.Count);
            }
        }
    }

    private async ValueTask PullAsync(int index, CancellationToken stopping)
    {
        CacheView view;
        lock (_gate)
        {
            view = View;
            if (!MayAcquire(view) || !topology.Self.Equals(view.OwnerOf(index)) || partitions[index] is not null || !_arriving.Add(index))
            {
                return;
            }
        }

        var source = _holders[index]!;
        try
        {
            await CopyAsync(source, new HandOverRequest(index, view.Version, Guid.NewGuid(), Chunk: 0), stopping);
        }
        catch (Exception exception) when (!stopping.IsCancellationRequested)
        {
            instruments.Logger.HandOverFailed(exception, cacheName, index, source);
        }
        finally
        {
            lock (_gate)
            {
                _arriving.Remove(index);
            }
        }
    }

    private async Task CopyAsync(SiloAddress source, HandOverRequest request, CancellationToken stopping)
    {
        using var activity = CacheInstruments.Activities.StartActivity("adaptive_cache.hand_over", ActivityKind.Internal, null, [CacheInstruments.Tag(cacheName)]);
        var started = Stopwatch.GetTimestamp();
        var partition = partitions.Create(request.Partition);
        var isAdded = false;
        try
        {
            while (!isAdded && await Peer(source).PullAsync(cacheName, request).WaitAsync(PullTimeout, stopping) is { } chunk)
            {
                partition.Import(chunk.Entries);
                request = request with { Chunk = request.Chunk + 1 };
                if (chunk.State is not null)
                {
                    partitions.Add(partition, chunk.State);
                    isAdded = true;
                    instruments.TookOver(cacheName, Stopwatch.GetElapsedTime(started));
                    instruments.Logger.TookOver(cacheName, request.Partition, source);
                }
            }
        }
        finally
        {
            if (!isAdded)
            {
                partition.Dispose();
            }
        }
    }

    private ICachePeer Peer(SiloAddress silo) => grains.GetGrain<ICachePeer>(CacheAddresses.Peer(silo));
}
