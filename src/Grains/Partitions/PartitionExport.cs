using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>
/// The sending side of one hand-over. It copies the entries while the partition serves, then copies what changed meanwhile,
/// so that the partition has to pause only for the last few changes. Callers hold the partition's lock.
/// </summary>
internal sealed class PartitionExport
{
    private const int ChunkBytes = 1 << 20;
    private const int PageLength = 256;

    // Writers that outrun the copying would otherwise put off the pause for ever.
    private const int MaxCatchUpChunks = 16;

    private readonly PartitionMemory _memory;
    private readonly HashSet<string> _unsent = [];
    private int _cursor;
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
    public bool IsCaughtUp => _cursor < 0 && (_unsent.Count < PageLength || _catchUpChunks >= MaxCatchUpChunks);

    public bool IsExhausted => _cursor < 0 && _unsent.Count == 0;

    /// <summary>Admits the requests of this hand-over, each once and in order.</summary>
    public bool Accepts(HandOverRequest request) => request.HandOver == Id && request.Chunk == _nextChunk++;

    public List<MovingEntry> ReadChunk()
    {
        _due = _due.Clock.After(OwnershipTiming.ExportPatience);
        _catchUpChunks += _cursor < 0 ? 1 : 0;
        var entries = new List<MovingEntry>();
        var page = new List<KeyValuePair<string, CacheEntry>>(PageLength);
        var bytes = 0L;
        while (bytes < ChunkBytes && !IsExhausted)
        {
            page.Clear();
            if (_cursor >= 0)
            {
                _cursor = _memory.Engine.ReadPage(_cursor, PageLength, page);
            }

            foreach (var key in _cursor >= 0 || page.Count > 0 ? page.ConvertAll(entry => entry.Key) : [.. _unsent.Take(PageLength)])
            {
                if (bytes >= ChunkBytes)
                {
                    _unsent.Add(key);
                    continue;
                }

                var (entry, lifetime) = _memory.Peek(key);
                _unsent.Remove(key);
                bytes += entry?.Measure(key) ?? 64 + (3 * key.Length);
                entries.Add(entry is null
                    ? new MovingEntry(key)
                    : new MovingEntry(
                        key, entry.Value, entry.Version, entry.Tags,
                        lifetime.Remaining, lifetime.Sliding, lifetime.Limit, entry.StaleFor, entry.RefreshWithin));
            }
        }

        return entries;
    }
}
