using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>A copy of a partition, on the silo that keeps it. Guarded by its <see cref="CopyKeeper"/>'s lock.</summary>
internal sealed class IncomingCopy(Guid id, Partition partition)
{
    // The last holder may have numbered writes and leases that no chunk has told of.
    private const long VersionsPassedOver = 1 << 24;

    // A part of the store's queue, run again, could undo the rest. So a round's changes count only when it is whole.
    private List<MovingChange>? _arriving;

    // The changes that the store may not have taken, oldest first.
    private List<MovingChange> _queued = [];
    private PartitionState? _state;

    public Guid Id => id;

    public Partition Partition => partition;

    public CopyBacklog Backlog { get; } = new(partition);

    public bool IsCurrent => _state is not null;

    /// <summary>The state to open the partition with. Loads that were running have lost their leases, and are not stored.</summary>
    public PartitionState StateToTakeOver => _state! with { LastVersion = _state.LastVersion + VersionsPassedOver };

    /// <summary>What to give the store when the copy takes over, in order.</summary>
    /// <remarks>
    /// The store may have taken all of these changes, and this silo too may fail after running only some of them again. So no value
    /// is written that a later change has replaced or removed.
    /// </remarks>
    public List<MovingChange> ListChangesToRepeat()
    {
        List<MovingChange> newestFirst = [];
        HashSet<string> laterKeys = [];
        HashSet<string> laterTags = [];
        foreach (var change in Enumerable.Reverse(_queued))
        {
            if (change.Key is { } key)
            {
                if (laterKeys.Add(key))
                {
                    newestFirst.Add(laterTags.Overlaps(change.Tags ?? []) ? new MovingChange(key, Tag: null) : change);
                }

                continue;
            }

            newestFirst.Add(change);
            if (change.Tag is null)
            {
                // A clear makes all before it pointless.
                break;
            }

            laterTags.Add(change.Tag);
        }

        newestFirst.Reverse();
        return newestFirst;
    }

    public void Apply(in CopyChunk chunk)
    {
        var contents = chunk.Contents!;
        Backlog.Add(chunk);
        if (contents.Queued is not null)
        {
            _arriving ??= [];
            _arriving.AddRange(contents.Queued);
        }

        if (contents.State is not null)
        {
            _state = contents.State;
            _queued = chunk.ReplacesQueue ? [] : _queued;
            _queued.AddRange(_arriving ?? []);
            _arriving = null;
        }
    }
}
