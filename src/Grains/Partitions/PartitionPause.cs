using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>
/// The end of a hand-over, in which the partition turns operations away and sends what its store has not taken. Callers hold the
/// partition's lock.
/// </summary>
internal sealed class PartitionPause(PartitionStore? store, ProtocolClock clock)
{
    private Queue<MovingChange>? _queued;
    private Deadline? _due;

    /// <summary>Whether the operations that were accepted before the pause have all run.</summary>
    public bool IsSettled => _due is not null;

    public bool IsAbandoned => _due is { HasPassed: true };

    public bool IsExhausted => _queued is { Count: 0 };

    public bool HasSentChanges { get; private set; }

    /// <summary>The receiver is about to get an answer, and should ask again soon.</summary>
    public void AwaitReceiver() => _due = clock.After(OwnershipTiming.PausePatience);

    /// <summary>
    /// The next changes. Those that the store takes meanwhile are sent all the same: run again in order, they do no harm.
    /// </summary>
    public List<MovingChange> ReadChanges()
    {
        _queued ??= new(store?.ListQueued().Select(MovingChange.Of) ?? []);
        List<MovingChange> changes = [];
        for (var bytes = 0L; bytes < ChunkReader.ChunkBytes && _queued.TryDequeue(out var change); bytes += change.Bytes)
        {
            changes.Add(change);
            HasSentChanges = true;
        }

        return changes;
    }
}
