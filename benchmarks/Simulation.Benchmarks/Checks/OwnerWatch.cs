using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>Checks after every step that no partition has two serving owners, and that none starts afresh without a cause.</summary>
internal sealed class OwnerWatch(SimulatedCluster cluster)
{
    private readonly SimulatedSilo?[] _lastServing = new SimulatedSilo?[cluster.Setup.Partitions];
    private readonly Token?[] _tokens = new Token?[cluster.Setup.Partitions];
    private readonly HashSet<Partition> _seen = [];
    private readonly HashSet<Partition> _copies = [];
    private readonly SimulatedSilo[][] _currentOn = [.. Enumerable.Repeat<SimulatedSilo[]>([], cluster.Setup.Partitions)];
    private readonly HashSet<Guid> _handOvers = [];
    private readonly HashSet<(int Partition, SimulatedSilo Receiver)> _taken = [];

    /// <summary>
    /// The whole cluster has stopped in good order: partitions will start afresh, and that excuses the loss of no change.
    /// </summary>
    public void ExpectLossOfAll() => Array.Clear(_tokens);

    public void OnTokenSent(HandOverRequest request, SimulatedSilo giver, SimulatedSilo receiver)
    {
        if (_handOvers.Add(request.HandOver))
        {
            _tokens[request.Partition] = new Token(receiver, giver);
        }
    }

    public void OnTokenTaken(int partition, SimulatedSilo receiver) => _taken.Add((partition, receiver));

    /// <summary>Time only ends permits, so a second owner can appear only on the machine that has just run.</summary>
    public void Check(Machine machine)
    {
        if (machine is not SimulatedSilo { HasJoined: true } silo)
        {
            return;
        }

        _copies.UnionWith(silo.Host.Partitions.Copies);
        for (var index = 0; index < _tokens.Length; index++)
        {
            if (silo.Host.Partitions[index] is not { } partition)
            {
                continue;
            }

            if (_seen.Add(partition))
            {
                OnArrived(index, silo, wasCopy: _copies.Contains(partition));
            }

            if (_tokens[index]?.Holder == silo && cluster.Setup.Backups > 0)
            {
                // Beside a current copy, one that is ending or has only just caught up may be the one that a failover keeps.
                partition.ArrangeCopies(copies => _currentOn[index] = copies.Any(copy => copy.IsCurrent)
                    ? [.. copies.Where(copy => copy.IsBound).Select(copy => cluster.SiloAt(copy.Silo))]
                    : []);
            }

            if (_lastServing[index] != silo && silo.Serves(index))
            {
                if (_lastServing[index] is { } other && other.Serves(index))
                {
                    cluster.Fail($"Two owners: {other} and {silo} both serve partition {index}");
                }

                _lastServing[index] = silo;
            }
        }
    }

    /// <summary>
    /// Whether silos that cannot read the table still serve, while a cluster that never knew them has started on it. Either the table
    /// was emptied, or they were all declared dead without having all stalled. The manual bounds this case, and promises no more.
    /// </summary>
    public bool IsUndecidable() => cluster.Running.Exists(silo =>
    {
        var table = cluster.Table;
        var active = silo.Membership.Snapshot.Members.Values.Where(member => member.Status == SiloStatus.Active);
        var view = active.Select(member => cluster.SiloAt(member.SiloAddress)).Append(silo).ToList();
        var hasLostTable = silo.Milliseconds - silo.Membership.LastRowRead > 1.5 * OwnershipTiming.ConfirmInterval.TotalMilliseconds;
        var wipes = table.EmptiedAt.Count(time => time >= silo.Membership.LastConfirmed - 1);
        var wasReplaced = view.TrueForAll(member => !table.HasLiving(member.Address))
            && view.Exists(member => member.LastLongFreeze <= member.Membership.LastRowRead);
        var hasStrangers = cluster.Silos.Exists(other => other.HasJoined && !view.Contains(other)
            && other.Membership.Snapshot.Members.GetValueOrDefault(silo.Address)?.Status is null or SiloStatus.Dead);

        // A second emptying erases the strangers' rows before a silo that gets the table back can read them. It serves on, or writes
        // itself back and serves again.
        var hasMissedThem = wipes > 1 && (silo.Permit.IsValid || table.HasLiving(silo.Address));
        return hasStrangers && (hasMissedThem || (silo.Permit.IsValid && hasLostTable && (wipes > 0 || wasReplaced)));
    });

    private void OnArrived(int index, SimulatedSilo silo, bool wasCopy)
    {
        var last = _tokens[index];
        if (_taken.Remove((index, silo)))
        {
            // A silo that wakes from the dead may still take a token that has long been replaced.
            _tokens[index] = last?.Holder == silo ? new Token(silo, Giver: null) : last;
            return;
        }

        if (last is not null)
        {
            if (!MayHaveLost(last.Holder) && (last.Giver is null || !MayHaveLost(last.Giver)))
            {
                cluster.Fail($"Lost partition: {silo} started {index} afresh, though nothing kept {last.Holder} from handing it over");
            }

            if (!wasCopy)
            {
                OnLost(index, silo, last);
            }
        }

        _tokens[index] = new Token(silo, Giver: null);
    }

    private void OnLost(int index, SimulatedSilo silo, Token last)
    {
        // A receiver drops its own copy as it takes the token, and a leaving silo waits only so long for its successors.
        var keepers = _currentOn[index];
        bool IsExcused(SimulatedSilo keeper) => MayHaveLost(keeper) || keeper == last.Holder || keeper.Host.Keeper.IsClosed;
        if (cluster.Setup.LosesNothing || (keepers.Length > 0 && !keepers.Any(IsExcused)))
        {
            var copies = string.Join(", ", keepers.AsEnumerable());
            cluster.Fail($"Lost partition: {silo} started {index} afresh after {last.Holder}, with copies on [{copies}]");
        }

        cluster.History.OnPartitionLost(index);
    }

    private bool MayHaveLost(SimulatedSilo silo) => !silo.LeftInPeace && (silo.HasEnded || !cluster.Table.HasLiving(silo.Address));

    /// <summary>Who has a partition's token or is being sent it, and in that case by whom.</summary>
    private sealed record Token(SimulatedSilo Holder, SimulatedSilo? Giver);
}
