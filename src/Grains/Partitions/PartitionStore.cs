using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Runs a partition's operations through its <see cref="StoreBacking{TValue}"/>. Callers hold the partition's lock.</summary>
/// <remarks>
/// Memory shows a write at once, because the next operation may be conditional on it. For the same reason every
/// operation on a key, a write too, waits in line while that key is being read from the store.
/// </remarks>
internal sealed class PartitionStore : IBackedMemory<byte[]>
{
    private const long MaxBytesWaiting = 16 << 20;

    // What a waiting operation costs besides its own bytes: tasks, and its place in the store's queue.
    private const int WaitingOverhead = 512;

    private readonly PartitionContext _context;
    private readonly StorePipeline _pipeline;
    private readonly StoreBacking<byte[]> _backing;
    private readonly PartitionMemory _memory;
    private readonly KeyOperations _operations;
    private long _bytesWaiting;

    public PartitionStore(PartitionContext context, Lock gate, StorePipeline pipeline, PartitionMemory memory, KeyOperations operations)
    {
        _context = context;
        _pipeline = pipeline;
        _backing = new StoreBacking<byte[]>(gate, pipeline, this, context.Time);
        _memory = memory;
        _operations = operations;
    }

    public bool IsFenced => _pipeline.IsFenced;

    /// <inheritdoc cref="StorePipeline.IsQueueEmpty"/>
    public bool IsQueueEmpty => _pipeline.IsQueueEmpty;

    /// <summary>Whether an operation has to wait for a read of its key, given what memory holds.</summary>
    public bool MustWait(in CacheOperation operation, in Resident current) =>
        (!current.Exists && KeyOperations.Looks(operation.Kind)) || _backing.IsReading(operation.Key!);

    /// <summary>Sends on a write that memory has taken; with nothing written, a removal.</summary>
    public CacheResult Write(in CacheOperation operation, in Resident written, in CacheResult result)
    {
        var entry = ToStored(operation, written);
        var write = _backing.WriteAsync(operation.Key!, entry, operation.Options?.WriteBehind);
        return TellCopies(new QueuedChange(operation.Key, entry, Tag: null), Acknowledge(write, result));
    }

    /// <summary>Removes the entries with a tag or, without one, all.</summary>
    public CacheResult Invalidate(string? tag, in CacheResult result) =>
        TellCopies(new QueuedChange(Key: null, Entry: null, tag), Acknowledge(_backing.InvalidateAsync(tag), result));

    public void Renew(string key, in Resident resident) => _backing.Renew(key, resident.TimeToLive);

    /// <summary>Completes when every operation that now waits for a read has run.</summary>
    public Task WhenReadsServed() => _backing.WhenServedAsync();

    /// <inheritdoc cref="StorePipeline.FlushAsync"/>
    public Task FlushAsync() => _pipeline.FlushAsync();

    /// <inheritdoc cref="StorePipeline.ListQueued"/>
    public IReadOnlyList<QueuedChange> ListQueued() => _pipeline.ListQueued();

    /// <inheritdoc cref="StorePipeline.Adopt"/>
    public void Adopt(IEnumerable<QueuedChange> changes) => _pipeline.Adopt(changes);

    /// <inheritdoc cref="StorePipeline.Abandon"/>
    public void Abandon() => _pipeline.Abandon();

    /// <summary>Finishes all that was accepted, as far as the store allows.</summary>
    public async Task CloseAsync()
    {
        await _backing.WhenServedAsync().ConfigureAwait(false);
        await _pipeline.DisposeAsync();
    }

    bool IBackedMemory<byte[]>.TryDecode(byte[] bytes, out byte[] value)
    {
        value = bytes;
        return true;
    }

    void IBackedMemory<byte[]>.Restore(string key, in StoreAnswer<byte[]> answer) =>
        _memory.Put(key, answer.Value, answer.Tags, ToResident(answer));

    void IBackedMemory<byte[]>.Confirm(string key, long version)
    {
        // Memory has shown the write since it was made.
    }

    void IBackedMemory<byte[]>.Discard(string key, long version)
    {
        if (_memory.Peek(key).Version == version)
        {
            _memory.Remove(key);
        }
    }

    private static CacheResult Acknowledge(ValueTask<Exception?> write, in CacheResult result) =>
        write.IsCompleted ? Conclude(write.Result, result) : CacheResult.Pending(ConcludeAsync(write, result));

    private static async Task<CacheResult> ConcludeAsync(ValueTask<Exception?> write, CacheResult result) =>
        Conclude(await write.ConfigureAwait(false), result);

    private static CacheResult Conclude(Exception? failure, in CacheResult result)
    {
        if (failure is null)
        {
            return result;
        }

        var status = failure switch
        {
            ArgumentException or CacheStoreException { Failure: CacheStoreFailure.TooLarge } => ResultStatus.Invalid,
            CacheStoreException { Failure: CacheStoreFailure.Overloaded } => ResultStatus.Unavailable,
            _ => ResultStatus.Unknown,
        };
        return CacheResult.Failure(status, $"The durable store did not confirm the write. {failure.Message}");
    }

    private static async Task ForwardAsync(CacheResult result, TaskCompletionSource<CacheResult> caller) =>
        caller.SetResult(await result.FinalAsync());

    private CacheResult TellCopies(in QueuedChange change, in CacheResult outcome)
    {
        if (!outcome.IsFailure)
        {
            _memory.Backups?.OnQueued(MovingChange.Of(change));
        }

        return outcome;
    }

    private Resident ToResident(in StoreAnswer<byte[]> answer) =>
        Resident.ForLifetime(answer.Version, answer.Lifetime, _memory.Clock) with { StoredValue = answer.Value, StoredTags = answer.Tags };

    private StoredEntry? ToStored(in CacheOperation write, in Resident written)
    {
        if (!written.Exists)
        {
            return null;
        }

        // The time for which a stale value is kept is memory's alone.
        var lifetime = new Lifetime(written.TimeToLive, written.Lifetime.Sliding, written.FreshFor);
        return StoredEntry.Create(write.Value!, written.Version, [.. write.Options?.Tags?.Distinct() ?? []], lifetime, _context.Time);
    }

    public CacheResult WaitInLine(CacheOperation operation)
    {
        if (_bytesWaiting >= MaxBytesWaiting)
        {
            return Partition.Overloaded(_context, $"{MaxBytesWaiting} bytes of requests are waiting for the store");
        }

        var caller = new TaskCompletionSource<CacheResult>(TaskCreationOptions.RunContinuationsAsynchronously);
        var bytes = WaitingOverhead + operation.Bytes;
        _bytesWaiting += bytes;
        _backing.Read(operation.Key!, KeyOperations.IsAccess(operation.Kind), answer =>
        {
            _bytesWaiting -= bytes;
            _ = ForwardAsync(Resume(operation, answer), caller);
        });
        return CacheResult.Pending(caller.Task);
    }

    private CacheResult Resume(in CacheOperation operation, in StoreAnswer<byte[]> answer)
    {
        var current = _memory.Peek(operation.Key!);
        if (answer.IsOvertaken)
        {
            return _operations.Resume(operation, current);
        }

        if (answer.Outcome == ReadOutcome.Failed && operation.IsConditional)
        {
            return CacheResult.Failure(ResultStatus.Unavailable, "The durable store could not say what the key holds.");
        }

        if (answer.Outcome == ReadOutcome.Found)
        {
            // An earlier owner's clock may have been ahead, and the next write must still get a higher version.
            _operations.LastVersion = Math.Max(_operations.LastVersion, answer.Version);

            // Memory lacks an entry that was only peeked at, or that is too heavy for it.
            current = current.Exists ? current : ToResident(answer);
        }

        return _operations.Resume(operation, current);
    }
}
