using System.Collections.Immutable;
using Orleans.AdaptiveCache.Ownership;
using Orleans.Metadata;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>
/// Stands in for Orleans' membership protocol on one silo, with the server's settings: joining, gossip, probes and votes.
/// </summary>
internal sealed class MembershipAgent(SimulatedCluster cluster, SimulatedSilo silo, GrainManifest manifest) : IMembership, IMembershipRows
{
    private const int ProbeSeconds = 2;
    private const int MissedProbesLimit = 3;
    private const int ProbedSilos = 10;
    private const int FetchSeconds = 5;

    private readonly Dictionary<SiloAddress, int> _missedProbes = [];
    private ImmutableDictionary<SiloAddress, GrainManifest> _manifests = ImmutableDictionary<SiloAddress, GrainManifest>.Empty;
    private bool _isLearningManifests;

    public SiloAddress Self => silo.Address;

    public ClusterMembershipSnapshot Snapshot { get; private set; } = new(ImmutableDictionary<SiloAddress, ClusterMember>.Empty, new(0));

    public ClusterManifest Manifests { get; private set; } = new(new(0, 0), ImmutableDictionary<SiloAddress, GrainManifest>.Empty);

    public GrainManifest OwnManifest => manifest;

    public MembershipTableKind Kind => cluster.Setup.TableKind;

    /// <summary>When the table last answered this silo's permit.</summary>
    public long LastRowRead { get; private set; }

    /// <summary>When that answer last had its row.</summary>
    public long LastConfirmed { get; private set; }

    public int RowReads { get; private set; }

    private MembershipTable Table => cluster.Table;

    /// <summary>Becomes active once every active silo whose heartbeat is fresh can be reached.</summary>
    public async Task JoinAsync()
    {
        await AnnounceAsync(SiloStatus.Joining);
        while (!silo.HasEnded && !await OrFalseAsync(AskTableAsync(() => Table.Rows.All(IsNoObstacle))))
        {
            await silo.SleepAsync(1);
        }

        await AnnounceAsync(SiloStatus.Active);
        _ = RepeatAsync(FetchSeconds, () => FetchAsync().Ignore());
        _ = RepeatAsync(ProbeSeconds, Probe);

        bool IsNoObstacle(MembershipEntry row) =>
            row.Status != SiloStatus.Active || Table.IsStale(row) || cluster.Network.Probe(silo, cluster.SiloAt(row.SiloAddress));
    }

    /// <summary>Tries until the table has the status. A silo whose row is dead or gone ends.</summary>
    public async Task AnnounceAsync(SiloStatus status)
    {
        while (!silo.HasEnded)
        {
            var attempt = AskTableAsync(() => Table.Announce(Self, status) ? ReadSnapshot() : null);
            await ((Task)attempt).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (attempt is { IsCompletedSuccessfully: true, Result: { } snapshot })
            {
                Gossip(snapshot);
                return;
            }

            if (attempt.IsCompletedSuccessfully)
            {
                Halt($"It cannot become {status}.");
            }

            await silo.SleepAsync(1);
        }
    }

    public async Task FetchAsync() => Adopt(await AskTableAsync(ReadSnapshot));

    public void Halt(string reason) => cluster.Crash(silo, $"halts: {reason}", isRestarted: true);

    public async Task<MembershipTableData> ReadOwnAsync()
    {
        RowReads++;
        var data = await AskTableAsync(() => Table.Read(Self));
        LastRowRead = silo.Milliseconds;
        LastConfirmed = data.Members.Count > 0 ? LastRowRead : LastConfirmed;
        return data;
    }

    public Task<MembershipTableData> ReadAllAsync() => AskTableAsync(() => Table.Read());

    public Task WriteHeartbeatAsync(DateTime now) => AskTableAsync(() => Table.Beat(Self, now));

    public Task<bool> TryWriteAsync(MembershipEntry row, string? etag, TableVersion read) =>
        AskTableAsync(() => Table.TryWrite(row, isNew: etag is null, read));

    private static async Task<bool> OrFalseAsync(Task<bool> call)
    {
        await ((Task)call).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return call is { IsCompletedSuccessfully: true, Result: true };
    }

    private Task<T> AskTableAsync<T>(Func<T> work) =>
        cluster.Network.CallAsync(silo, Table, () => Task.FromResult(work()), isStream: true).WaitAsync(OwnershipTiming.Permit, silo);

    private ClusterMembershipSnapshot ReadSnapshot() => new(
        Table.Rows.ToImmutableDictionary(row => row.SiloAddress, row => new ClusterMember(row.SiloAddress, row.Status, row.SiloName)),
        new MembershipVersion(Table.Version));

    private async Task RepeatAsync(int seconds, Action work)
    {
        await silo.SleepAsync(cluster.Random.NextDouble() * seconds);
        while (!silo.HasEnded)
        {
            work();
            await silo.SleepAsync(seconds);
        }
    }

    private void Probe()
    {
        // Each silo watches the next few in a ring.
        var living = Snapshot.Members.Values.Where(member => member.Status is SiloStatus.Active or SiloStatus.ShuttingDown);
        var others = living.Select(member => member.SiloAddress).Where(other => !other.Equals(Self));
        foreach (var other in others.OrderBy(other => other.CompareTo(Self) < 0).ThenBy(other => other).Take(ProbedSilos))
        {
            var missed = cluster.Network.Probe(silo, cluster.SiloAt(other)) ? 0 : _missedProbes.GetValueOrDefault(other) + 1;
            _missedProbes[other] = missed;
            if (missed >= MissedProbesLimit)
            {
                VoteAsync(other).Ignore();
            }
        }
    }

    private async Task VoteAsync(SiloAddress suspect) => Gossip(await AskTableAsync(() =>
    {
        Table.Suspect(Self, suspect);
        return ReadSnapshot();
    }));

    private void Gossip(ClusterMembershipSnapshot snapshot)
    {
        if (snapshot.Version <= Snapshot.Version)
        {
            return;
        }

        Adopt(snapshot);
        foreach (var member in snapshot.Members.Values.Where(
            member => member.Status != SiloStatus.Dead).OrderBy(member => member.SiloAddress))
        {
            var other = cluster.SiloAt(member.SiloAddress);
            if (cluster.Random.NextDouble() >= cluster.Setup.GossipLoss)
            {
                cluster.Network.Send(silo, other, isStream: false, () => other.Membership.Adopt(snapshot));
            }
        }
    }

    private void Adopt(ClusterMembershipSnapshot snapshot)
    {
        if (snapshot.Version <= Snapshot.Version || !snapshot.Members.TryGetValue(Self, out var own))
        {
            return;
        }

        Snapshot = snapshot;
        if (own.Status == SiloStatus.Dead && !silo.IsLeaving)
        {
            Halt("It has been declared dead.");
        }
        else if (!_isLearningManifests)
        {
            _ = LearnManifestsAsync();
        }
    }

    private async Task LearnManifestsAsync()
    {
        _isLearningManifests = true;
        for (var pause = 0.01; !silo.HasEnded; pause = 1)
        {
            await silo.SleepAsync(pause);
            var active = Snapshot.Members.Values.Where(
                member => member.Status == SiloStatus.Active).Select(member => member.SiloAddress).Order().ToList();
            _manifests = active
                .Where(other => _manifests.ContainsKey(other) || cluster.Network.Probe(silo, cluster.SiloAt(other)))
                .ToImmutableDictionary(other => other, other => cluster.SiloAt(other).Membership.OwnManifest);
            Manifests = new ClusterManifest(new(Snapshot.Version.Value, 0), _manifests);
            if (_manifests.Count == active.Count)
            {
                break;
            }
        }

        _isLearningManifests = false;
    }
}
