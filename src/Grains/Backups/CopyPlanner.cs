using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Gives each partition that this silo holds a copy where the view wants one, and ends the others.</summary>
/// <remarks>
/// A current copy stays until its successor is current, and a partition moves only when the copy that its next holder needs is. That
/// may be one on this very silo. So joins and leaves never leave a partition without a copy, while there is a silo to keep it.
/// </remarks>
internal sealed class CopyPlanner(string cacheName, PartitionSet partitions, CopyLinks links, SiloContext context, ServingPermit permit)
{
    // Copies that are made side by side all gather changes for longer.
    private const long BytesBegunPerSilo = 16 << 20;

    // A copy on the holder's own silo takes its memory twice, until the partition has moved.
    private const int PartitionsPerOwnCopy = 16;

    private CacheView View => context.Topology.ViewOf(cacheName)!;

    public void Upkeep()
    {
        var view = View;
        var snapshot = context.Topology.Snapshot;
        if (view.Backups.Length == 0 && !links.HasCopies)
        {
            links.Close(link => Topology.HasLeft(snapshot, link.Silo, link.ViewVersion));
            return;
        }

        // A silo that has been replaced must not take the death of a copy, which may have taken over first, for leave to acknowledge.
        if (!permit.IsValid || permit.IsTableInDoubt || !Topology.IsMemberIn(snapshot, context.Self))
        {
            return;
        }

        List<Partition> lacking = [];
        Dictionary<SiloAddress, long> begun = [];
        var ownCopies = 0;
        foreach (var partition in partitions.Held)
        {
            partition.ArrangeCopies(copies =>
            {
                foreach (var copy in copies.Where(copy => Topology.HasLeft(snapshot, copy.Silo, copy.Identity.ViewVersion)))
                {
                    copy.Release();
                }
            });
            partition.ArrangeCopies(copies =>
            {
                if (view.IsComplete && EndUnwanted(view, partition.Index, copies))
                {
                    lacking.Add(partition);
                }

                ownCopies += copies.Count(copy => copy.Silo.Equals(context.Self));
                foreach (var copy in copies.Where(copy => !copy.IsBound))
                {
                    begun[copy.Silo] = begun.GetValueOrDefault(copy.Silo) + partition.Bytes;
                }
            });
        }

        links.Close(link => Topology.HasLeft(snapshot, link.Silo, link.ViewVersion));
        var mostOwnCopies = 1 + (partitions.Held.Count() / PartitionsPerOwnCopy);
        foreach (var partition in lacking)
        {
            var silo = view.BackupOf(partition.Index)!;
            if (begun.GetValueOrDefault(silo) < BytesBegunPerSilo && (!silo.Equals(context.Self) || ownCopies++ < mostOwnCopies))
            {
                begun[silo] = begun.GetValueOrDefault(silo) + partition.Bytes;
                partition.StartCopy(new BoundCopy(silo, Guid.NewGuid(), view.Version));
            }
        }
    }

    /// <summary>Whether a partition has the copies that it should have on the silo which asks for it.</summary>
    public bool MayMove(Partition partition, HandOverRequest request)
    {
        var view = View;
        if (view.Backups.Length == 0 && !links.HasCopies)
        {
            return view.IsComplete || !partitions.WantsBackups;
        }

        var owner = view.OwnerOf(partition.Index);
        var wanted = view.BackupOf(partition.Index);
        var mayMove = true;
        partition.ArrangeCopies(copies => mayMove = view.IsComplete && (request.Receiver?.Equals(owner) ?? copies.Count == 0)
            && copies.All(copy => copy.IsCurrent) && (wanted is null || copies.Any(copy => copy.Silo.Equals(wanted))));
        return mayMove;
    }

    /// <returns>Whether a copy is to be started.</returns>
    private bool EndUnwanted(CacheView view, int index, IReadOnlyList<OutgoingCopy> copies)
    {
        var wanted = view.BackupOf(index);
        var successor = copies.FirstOrDefault(copy => copy.Silo.Equals(wanted));

        // The last silo of a cluster may keep its copy until it has the partition itself.
        var isLeftToOwner = wanted is null && !view.HasOldSilos && !context.Self.Equals(view.OwnerOf(index));
        var isReplaced = wanted is null || (successor is { IsCurrent: true } && !wanted.Equals(context.Self));
        foreach (var copy in copies.Where(copy => copy != successor && !copy.IsEnding))
        {
            var staysForNow = isLeftToOwner ? copy.Silo.Equals(view.OwnerOf(index)) : !isReplaced && !copy.Silo.Equals(context.Self);
            if (!copy.IsCurrent || !staysForNow)
            {
                copy.End();
            }
        }

        return wanted is not null && successor is null;
    }
}
