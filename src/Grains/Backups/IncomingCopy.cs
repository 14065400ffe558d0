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
    private PartitionState? _state;

    public Guid Id => id;

    public Partition Partition => partition;

    public bool IsCurrent => _state is not null;

    /// <summary>The changes that the store may not have taken, oldest first. Run again in order, they do no harm.</summary>
    public List<MovingChange> Queued { get; private set; } = [];

    /// <summary>The state to open the partition with. Loads that were running have lost their leases, and are not stored.</summary>
    public PartitionState StateToTakeOver => _state! with { LastVersion = _state.LastVersion + VersionsPassedOver };

    public void Apply(in CopyChunk chunk)
    {
        var contents = chunk.Contents!;
        partition.Mirror(chunk);
        if (contents.Queued is not null)
        {
            _arriving ??= [];
            _arriving.AddRange(contents.Queued);
        }

        if (contents.State is not null)
        {
            _state = contents.State;
            Queued = chunk.ReplacesQueue ? [] : Queued;
            Queued.AddRange(_arriving ?? []);
            _arriving = null;
        }
    }
}
