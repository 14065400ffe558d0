using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>
/// Says when the silos that were declared dead can no longer be serving, so that their partitions may start afresh. It is the other
/// half of <see cref="ServingPermit"/>, with a wait for each way in which a permit is extended.
/// </summary>
/// <remarks>
/// <list type="number">
/// <item>
/// By the table: the permit ends one permit after the silo's last heartbeat, which its row shows. For a crashed silo that time is up
/// when it is declared dead. This alone compares clocks, and never waits for longer than one permit.
/// </item>
/// <item>By this silo's word: it waits the majority's grace after it last vouched. Every survey includes this silo, so all wait.</item>
/// <item>By silos that have all been declared dead too: if those could have been a majority, it waits the grace after their deaths.</item>
/// </list>
/// A silo that wrote its own death, or whose address a later one has taken, has stopped, and nobody waits for it. But its word for
/// another lasts for one more permit, so for that long it counts toward such a majority.
/// </remarks>
internal sealed class Succession(SiloContext context, IMembershipRows table, ServingPermit permit)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<SiloAddress, SiloHistory> _silos = [];
    private readonly List<SiloHistory> _departures = [];
    private ClusterMembershipSnapshot? _snapshot;
    private long _latestJoin;

    /// <summary>Only a simulation sets it, to show that it notices the loss of this rule.</summary>
    public TimeSpan MajorityGrace { get; init; } = OwnershipTiming.MajorityGrace;

    /// <summary>For how long after its start a silo starts no partition, in case the table was emptied under a running cluster.</summary>
    public TimeSpan NewcomerWait => table.Kind == MembershipTableKind.Volatile ? OwnershipTiming.NewcomerWait : TimeSpan.Zero;

    /// <summary>Whether, as far as this silo can tell, none that has left its view still serves.</summary>
    public bool IsSettled()
    {
        lock (_gate)
        {
            Update();
            _departures.RemoveAll(
                silo => silo.DiedAt!.Value.Plus(silo.HasStopped ? OwnershipTiming.Permit : OwnershipTiming.MajorityGrace).HasPassed);
            var mayRun = _departures.FindAll(silo => !silo.HasStopped);
            if (mayRun.Exists(silo => !silo.PermitEnds.HasPassed || !silo.VouchedAt.Plus(MajorityGrace).HasPassed))
            {
                return false;
            }

            return !permit.IsTableInDoubt && !permit.IsRevoked && !MayHaveLostMajority();
        }
    }

    /// <summary>Says whether this silo counts another as a member, and holds itself to that.</summary>
    /// <param name="caller">The other silo.</param>
    /// <param name="version">The membership version in which the caller finds itself alive.</param>
    public Testimony Testify(SiloAddress caller, long version)
    {
        lock (_gate)
        {
            Update();

            // A silo without a row is either new, or so long dead that its row was purged.
            var isMember = !permit.IsRevoked && (_snapshot!.Members.TryGetValue(caller, out var member)
                ? member.Status != SiloStatus.Dead
                : version > _snapshot.Version.Value);
            if (isMember)
            {
                HistoryOf(caller).VouchedAt = context.Clock.Now;
            }

            return new Testimony(isMember, KnowsLaterSilos: _latestJoin > version, permit.IsSteady);
        }
    }

    /// <summary>Notes that another silo acts on this membership version, and so knows of the deaths up to it.</summary>
    public void OnHeard(SiloAddress silo, long version)
    {
        lock (_gate)
        {
            foreach (var departure in _departures.Where(departure => departure.DeadIn <= version))
            {
                departure.DeathKnownTo.TryAdd(silo, context.Clock.Now);
            }
        }
    }

    // A majority that vouched within the grace outnumbers the silos that were active throughout and did not vouch. A silo that is
    // leaving is not asked, so it does not count.
    private bool MayHaveLostMajority()
    {
        var recent = _departures.FindAll(silo => silo.WasSeenAlive && !silo.DiedAt!.Value.Plus(MajorityGrace).HasPassed);

        // One whose death all the others had seen a permit ago has no part in it: they neither ask it nor vouch for it.
        var dead = recent.Count(silo => recent.Exists(other => other != silo
            && !(silo.DeathKnownTo.TryGetValue(other.Address, out var since) && since.Plus(OwnershipTiming.Permit).HasPassed)));
        return dead > 1 && recent.Exists(silo => !silo.HasStopped) && dead > _silos.Count(IsActiveThroughout);

        bool IsActiveThroughout(KeyValuePair<SiloAddress, SiloHistory> silo) => silo.Value is { DiedAt: null, ActiveAt: { } since }
            && since.Plus(MajorityGrace).HasPassed && context.Topology.HostsAnyCache(silo.Key)
            && _snapshot!.GetSiloStatus(silo.Key) == SiloStatus.Active;
    }

    private void Update()
    {
        var snapshot = context.Topology.Snapshot;
        if (ReferenceEquals(snapshot, _snapshot))
        {
            return;
        }

        var isFirst = _snapshot is null;
        var before = _departures.Count;
        _snapshot = snapshot;
        foreach (var member in snapshot.Members.Values)
        {
            var silo = HistoryOf(member.SiloAddress);
            silo.WasSeenAlive |= member.Status != SiloStatus.Dead || !isFirst && silo.DiedAt is null;
            if (member.Status == SiloStatus.Dead)
            {
                OnDead(silo);
            }
            else if (member.Status == SiloStatus.Active && silo.ActiveAt is null)
            {
                silo.ActiveAt = context.Clock.Now;
                _latestJoin = snapshot.Version.Value;
            }
        }

        foreach (var purged in _silos.Values.Where(silo => !snapshot.Members.ContainsKey(silo.Address)).ToList())
        {
            // One that has only been vouched for is ahead of this snapshot.
            if (purged.WasSeenAlive || purged.DiedAt is not null)
            {
                OnDead(purged);
                _silos.Remove(purged.Address);
            }
        }

        foreach (var silo in _departures)
        {
            silo.HasStopped |= snapshot.Members.Keys.Any(other => other.IsSuccessorOf(silo.Address));
        }

        if (_departures.Count > before)
        {
            Task.Run(ReadLastHeartbeatsAsync).Ignore();
        }
    }

    private void OnDead(SiloHistory silo)
    {
        if (silo.DiedAt is null)
        {
            silo.DiedAt = context.Clock.Now;
            silo.DeadIn = _snapshot!.Version.Value;
            silo.PermitEnds = context.Clock.After(silo.LongestPermit);
            _departures.Add(silo);
        }
    }

    /// <summary>Shortens the waits by what the rows of the dead say. If the table does not answer, they run their full length.</summary>
    private async Task ReadLastHeartbeatsAsync()
    {
        var rows = await table.ReadAllAsync();
        lock (_gate)
        {
            foreach (var silo in _departures)
            {
                if (rows.TryGet(silo.Address)?.Item1 is { Status: SiloStatus.Dead } row)
                {
                    var left = row.IAmAliveTime + silo.LongestPermit - context.Clock.GetUtcNow().UtcDateTime;
                    silo.PermitEnds = Deadline.Earlier(silo.PermitEnds, context.Clock.After(left));
                    silo.HasStopped |= row.SuspectTimes?.Exists(vote => vote.Item1.Equals(silo.Address)) is true;
                }
            }
        }
    }

    private SiloHistory HistoryOf(SiloAddress address)
    {
        if (!_silos.TryGetValue(address, out var silo))
        {
            silo = new SiloHistory(address) { VouchedAt = context.Clock.Expired, PermitEnds = context.Clock.Expired };
            _silos[address] = silo;
        }

        return silo;
    }

    /// <summary>When this silo saw another's changes, which is no earlier than they happened.</summary>
    private sealed class SiloHistory(SiloAddress address)
    {
        public SiloAddress Address => address;

        /// <summary>False if it was dead before this silo joined.</summary>
        public bool WasSeenAlive { get; set; }

        public Deadline? ActiveAt { get; set; }

        public Deadline? DiedAt { get; set; }

        /// <summary>The membership version in which this silo first saw it dead.</summary>
        public long DeadIn { get; set; }

        /// <summary>The silos that are known to have seen its death, and since when.</summary>
        public Dictionary<SiloAddress, Deadline> DeathKnownTo { get; } = [];

        public required Deadline VouchedAt { get; set; }

        public required Deadline PermitEnds { get; set; }

        public bool HasStopped { get; set; }

        /// <summary>
        /// For how long after its last heartbeat it may serve. Of the time before it joined, this silo must assume the worst.
        /// </summary>
        public TimeSpan LongestPermit => WasSeenAlive ? OwnershipTiming.Permit : OwnershipTiming.MajorityGrace;
    }
}
