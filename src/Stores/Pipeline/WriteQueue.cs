using System.Collections.Immutable;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The steps that wait for the store, oldest first, and each key's newest write among them. Not thread-safe.</summary>
internal sealed class WriteQueue
{
    private readonly Queue<WriteStep> _steps = new();
    private readonly Dictionary<string, PendingWrite> _newest = [];
    private WriteStep? _last;
    private long _sequence;
    private long _lastInvalidation;

    public long Bytes { get; private set; }

    /// <summary>Gets how many keys and invalidations are waiting.</summary>
    public int Count => _newest.Count + Invalidations.Count;

    public ImmutableList<Invalidation> Invalidations { get; private set; } = [];

    /// <summary>Gets a task that completes when everything now queued has landed, and fails when an attempt does.</summary>
    public Task Drained => _last?.Outcome ?? Task.CompletedTask;

    public WriteStep? Oldest => _steps.TryPeek(out var step) ? step : null;

    public PendingWrite? Find(string key) => _newest.GetValueOrDefault(key);

    public IEnumerable<QueuedChange> List() => _steps.SelectMany(step => step is WriteBatch batch
        ? batch.Writes.Values.Select(write => new QueuedChange(write.Key, write.Entry, Tag: null))
        : [new QueuedChange(Key: null, Entry: null, ((Invalidation)step).Tag)]);

    public WriteBatch Add(string key, StoredEntry? entry, bool acknowledged)
    {
        // A write may take an earlier one's place only if that does not carry it across an invalidation.
        var earlier = Find(key) is { Batch.IsSealed: false } found && found.Batch.Sequence > _lastInvalidation ? found : null;
        var batch = earlier?.Batch ?? (_last is WriteBatch { HasRoom: true } last ? last : Append(new WriteBatch(++_sequence)));
        var replaced = acknowledged || entry is null ? null : CommittedPartOf(earlier);
        Put(new PendingWrite(key, entry, acknowledged, batch) { Replaced = replaced }, earlier);
        return batch;
    }

    /// <summary>Adds an empty batch, which carries the fences to the store.</summary>
    public WriteBatch AddClaim() => Append(new WriteBatch(++_sequence));

    public Invalidation AddInvalidation(string? tag)
    {
        _lastInvalidation = ++_sequence;
        var invalidation = Append(new Invalidation(_lastInvalidation, tag));
        Invalidations = Invalidations.Add(invalidation);
        Bytes += invalidation.Bytes;
        return invalidation;
    }

    /// <summary>Removes the oldest step and releases its callers.</summary>
    public void Succeed()
    {
        var step = _steps.Dequeue();
        _last = _steps.Count == 0 ? null : _last;
        if (step is WriteBatch batch)
        {
            Bytes -= batch.Bytes;
            foreach (var (key, write) in batch.Writes)
            {
                if (_newest[key] == write)
                {
                    _newest.Remove(key);
                }
            }
        }
        else
        {
            Bytes -= Invalidations[0].Bytes;
            Invalidations = Invalidations.RemoveAt(0);
        }

        step.Complete();
    }

    /// <summary>Fails the callers who are waiting, and keeps only the committed writes, in their order.</summary>
    /// <remarks>If it was sets that found no room, callers who remove go on waiting: removing is how room is made.</remarks>
    /// <returns>How many acknowledged sets became removals, because the store has no room for them.</returns>
    public int Fail(CacheStoreException failure)
    {
        var isFull = failure.Failure == CacheStoreFailure.Full;
        var wereSetsRefused = isFull && Oldest is WriteBatch { IsInFlight: true, HasSets: true };
        TaskCompletionSource[] removers = wereSetsRefused
            ? [.. _steps.Select(step => step.TakeRemovers()).OfType<TaskCompletionSource>()]
            : [];
        var dropped = Reset(failure).Sum(step => Requeue(step, isFull));
        if (wereSetsRefused)
        {
            // New sets must not join the removals and fail them again.
            foreach (var batch in _steps.OfType<WriteBatch>())
            {
                batch.IsSealed = true;
            }
        }

        Array.ForEach(removers, remover => _ = ForwardAsync(_last?.Removed ?? Task.CompletedTask, remover));
        return dropped;
    }

    /// <summary>Fails every caller who is waiting and empties the queue.</summary>
    public WriteStep[] Reset(CacheStoreException failure)
    {
        var steps = _steps.ToArray();
        Array.ForEach(steps, step => step.Complete(failure));
        _steps.Clear();
        _newest.Clear();
        _last = null;
        Invalidations = [];
        Bytes = 0;
        return steps;
    }

    private static PendingWrite? CommittedPartOf(PendingWrite? write) => write is { IsCommitted: false } ? write.Replaced : write;

    private static async Task ForwardAsync(Task outcome, TaskCompletionSource callers)
    {
        await outcome.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        callers.SetFromTask(outcome);
    }

    private int Requeue(WriteStep step, bool isFull)
    {
        if (step is not WriteBatch batch)
        {
            AddInvalidation(((Invalidation)step).Tag);
            return 0;
        }

        var dropped = 0;
        var hasNoRoom = isFull && batch.IsInFlight;
        foreach (var write in batch.Writes.Values.Select(CommittedPartOf).OfType<PendingWrite>())
        {
            dropped += hasNoRoom && write.Entry is not null ? 1 : 0;
            Add(write.Key, hasNoRoom ? null : write.Entry, acknowledged: true);
        }

        return dropped;
    }

    private void Put(PendingWrite write, PendingWrite? earlier)
    {
        var growth = write.Bytes - (earlier?.Bytes ?? 0);
        write.Batch.Bytes += growth;
        Bytes += growth;
        write.Batch.Writes[write.Key] = write;
        _newest[write.Key] = write;
    }

    private T Append<T>(T step)
        where T : WriteStep
    {
        _steps.Enqueue(step);
        _last = step;
        return step;
    }
}
