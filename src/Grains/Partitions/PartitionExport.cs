using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>
/// The sending side of one hand-over. It copies the entries while the partition serves, then copies what changed meanwhile,
/// so that the partition has to pause only for the last few changes. Callers hold the partition's lock.
/// </summary>
internal sealed class PartitionExport
{
    private const int MostChangesInPause = 256;

    // Writers that outrun the copying would otherwise put off the pause for ever.
    private const int MaxCatchUpChunks = 16;

    private readonly PartitionMemory _memory;
    private readonly HashSet<string> _unsent = [];
    private long _cursor;
    private int _catchUpChunks;
    private int _nextChunk;
    private Deadline _due;

    public PartitionExport(Guid id, PartitionMemory memory, ProtocolClock clock)
    {
        Id = id;
        _memory = memory;
        _due = clock.After(OwnershipTiming.ExportPatience);
        memory.Changed = _unsent;
    }

    public Guid Id { get; }

    public bool IsAbandoned => _due.HasPassed;

    /// <summary>Whether it is time for the partition to pause.</summary>
    public bool IsCaughtUp => HasSeenAll && (_unsent.Count < MostChangesInPause || _catchUpChunks >= MaxCatchUpChunks);

    public bool IsExhausted => HasSeenAll && _unsent.Count == 0;

    private bool HasSeenAll => _cursor == SlotIndex.EndOfHashes;

    /// <summary>Admits the requests of this hand-over, each once and in order.</summary>
    public bool Accepts(HandOverRequest request) => request.HandOver == Id && request.Chunk == _nextChunk++;

    /// <returns>The pages of the next chunk.</returns>
    public EntryPage[] ReadChunk()
    {
        _due = _due.Clock.After(OwnershipTiming.ExportPatience);
        _catchUpChunks += HasSeenAll ? 1 : 0;
        var chunk = new ChunkReader(_memory, new PageSpace());
        _cursor = chunk.AddFrom(_cursor, _unsent);
        Span<byte> stack = stackalloc byte[Utf8Key.StackBytes];

        // A set may lose members while it is enumerated.
        foreach (var key in _unsent)
        {
            if (chunk.IsFull)
            {
                break;
            }

            using var text = new Utf8Key(key, stack);
            chunk.Add(text.Bytes);
            _unsent.Remove(key);
        }

        return chunk.ToPages();
    }
}
