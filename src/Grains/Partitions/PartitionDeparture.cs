using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Takes a partition through the steps of a hand-over, which <see cref="PartitionGiver"/> walks through.</summary>
/// <param name="gate">The partition's lock, which callers of all but <see cref="ExportAsync"/> hold.</param>
/// <param name="clock">The clock of the protocol.</param>
/// <param name="memory">Its entries.</param>
/// <param name="operations">Has its store.</param>
/// <param name="partition">The partition.</param>
internal sealed class PartitionDeparture(
    Lock gate, ProtocolClock clock, PartitionMemory memory, KeyOperations operations, Partition partition)
{
    private PartitionExport? _export;
    private PartitionPause? _pause;

    public bool IsPaused => _pause is not null;

    /// <summary>Whether the last chunks took changes along that the store had not taken.</summary>
    public bool HasSentQueue { get; private set; }

    /// <summary>Returns the next chunk of a hand-over, or null if it has to start again. Only one ever gets a last chunk.</summary>
    public async Task<HandOverChunk?> ExportAsync(HandOverRequest request)
    {
        PartitionExport export;
        lock (gate)
        {
            if (!partition.IsClosed && request.Chunk == 0)
            {
                End();
                _export = new PartitionExport(request.HandOver, memory, clock);
            }

            if (partition.IsClosed || _export?.Accepts(request) is not true)
            {
                return null;
            }

            export = _export;
            if (_pause is { IsSettled: true })
            {
                return ReadLastChunks(export, _pause, request);
            }

            if (!export.IsCaughtUp)
            {
                return ChunkFor(request, export.ReadChunk());
            }
        }

        var mayGoOn = await PauseAsync(export, mayMoveQueue: request.IsAfterFirstRelease);
        lock (gate)
        {
            if (_export != export)
            {
                return null;
            }

            if (!mayGoOn)
            {
                End();
                return null;
            }

            // The token is not sent yet, so that a receiver which has failed during the wait does not take it along.
            _pause!.AwaitReceiver();
            return ChunkFor(request, pages: []);
        }
    }

    public void EndIfAbandoned()
    {
        if (_pause?.IsAbandoned ?? _export is { IsAbandoned: true })
        {
            End();
        }
    }

    /// <summary>A partition that had paused serves again.</summary>
    public void End()
    {
        _export = null;
        _pause = null;
        memory.Changed = null;
        memory.Backups?.Resume();
    }

    private static HandOverChunk ChunkFor(HandOverRequest request, EntryPage[] pages) => request.IsAfterFirstRelease
        ? new(Entries: null, State: null, Pages: pages)
        : new(new PackedEntries(pages).Unpack(), State: null);

    /// <summary>
    /// Stops serving, and lets what was accepted run. A store that works gets the queue, so that no writer is left in doubt.
    /// </summary>
    /// <returns>False if the hand-over cannot go on for now.</returns>
    private async Task<bool> PauseAsync(PartitionExport export, bool mayMoveQueue)
    {
        var isStoreWorking = await EndsWellAsync(() => operations.Store?.FlushAsync(), OwnershipTiming.FlushPatience);

        // Reads must not be paused for a backup that is silent.
        var areCopiesWorking = await EndsWellAsync(() => memory.Backups?.FlushAsync(), OwnershipTiming.FlushPatience);
        lock (gate)
        {
            if (_export != export || !(isStoreWorking || mayMoveQueue) || !areCopiesWorking)
            {
                return false;
            }

            _pause = new PartitionPause(operations.Store, clock);
        }

        if (!await EndsWellAsync(() => operations.Store?.WhenReadsServed(), OwnershipTiming.ExportPatience))
        {
            return false;
        }

        var isFlushed = isStoreWorking && await EndsWellAsync(() => operations.Store?.FlushAsync(), OwnershipTiming.PausePatience);
        return (isFlushed || mayMoveQueue)
            && await EndsWellAsync(() => _export == export ? memory.Backups?.SuspendAsync() : null, OwnershipTiming.FlushPatience);
    }

    private async Task<bool> EndsWellAsync(Func<Task?> start, TimeSpan limit)
    {
        Task work;
        lock (gate)
        {
            work = start() ?? Task.CompletedTask;
        }

        work.Ignore();
        await clock.WaitAsync(work, limit);
        return work.IsCompletedSuccessfully;
    }

    private HandOverChunk? ReadLastChunks(PartitionExport export, PartitionPause pause, HandOverRequest request)
    {
        // The next holder goes on where this one stops, so nothing may be on its way. A 1.0 silo would not go on at all.
        if (memory.Backups is { } backups && !(backups.IsAtRest && request.IsAfterFirstRelease))
        {
            End();
            return null;
        }

        pause.AwaitReceiver();
        var chunk = ChunkFor(request, export.ReadChunk()) with { Queued = export.IsExhausted ? pause.ReadChanges() : [] };
        if (!export.IsExhausted || !pause.IsExhausted)
        {
            return chunk;
        }

        HasSentQueue = pause.HasSentChanges;
        return chunk with { State = partition.GiveUpToken() };
    }
}
