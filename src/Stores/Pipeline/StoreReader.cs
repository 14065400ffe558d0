using System.Collections.Immutable;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Answers reads from the pending writes or else, in batches, from the store.</summary>
/// <remarks>Callers hold the pipeline's lock.</remarks>
internal sealed class StoreReader(StoreContext context, Lock gate, WriteQueue writes, Task claim)
{
    private const int MaxBatch = 256;
    private const int MaxWaiting = 100_000;

    private static readonly StoreRead Failed = new(ReadOutcome.Failed);
    private static readonly StoreRead Missing = new(ReadOutcome.Missing);

    private readonly Queue<PendingRead> _waiting = new();
    private bool _isRunning;
    private bool _isFailing;

    public Task<StoreRead> ReadAsync(string key)
    {
        if (writes.Find(key) is { } write)
        {
            return AnswerFromAsync(write, writes.Invalidations);
        }

        if (!StoreLimits.IsStorable(key))
        {
            return Task.FromResult(Missing);
        }

        // While the store is failing, one read at a time finds out whether it is back. The others do not wait.
        if (_waiting.Count >= MaxWaiting || (_isFailing && _isRunning))
        {
            context.Monitor.Fault(_isFailing ? CacheStoreFailure.Unavailable : CacheStoreFailure.Overloaded);
            return Task.FromResult(Failed);
        }

        var read = new PendingRead(key, writes.Invalidations);
        _waiting.Enqueue(read);
        if (!_isRunning)
        {
            _isRunning = true;
            Background.Run(RunAsync);
        }

        return read.Task;
    }

    // An invalidation that was still queued when the read began hides whatever was written before it.
    private StoreRead Judge(StoredEntry? entry, long writtenAt, ImmutableList<Invalidation> invalidations)
    {
        var isGone = entry is null
            || entry.IsExpiredAt(context.Time.GetUtcNow())
            || invalidations.Exists(later => later.Sequence > writtenAt && later.Covers(entry));
        return isGone ? Missing : new(ReadOutcome.Found, entry);
    }

    private async Task<StoreRead> AnswerFromAsync(PendingWrite write, ImmutableList<Invalidation> invalidations)
    {
        // Nobody may see a write-through value that the store goes on to refuse.
        var outcome = write.IsCommitted ? Task.CompletedTask : write.Batch.Outcome;
        await outcome.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return outcome.IsFaulted ? Failed : Judge(write.Entry, write.Batch.Sequence, invalidations);
    }

    private async Task RunAsync()
    {
        // Before the claim, the partition's previous owner could still change what is read.
        await claim.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        while (NextBatch() is { Length: > 0 } batch)
        {
            var answers = await TryReadAsync(batch).ConfigureAwait(false);
            lock (gate)
            {
                _isFailing = answers is null;
                if (answers is null)
                {
                    _isRunning = false;
                    Array.ForEach([.. batch, .. _waiting], read => read.SetResult(Failed));
                    _waiting.Clear();
                    return;
                }
            }

            for (var i = 0; i < batch.Length; i++)
            {
                batch[i].SetResult(answers[i]);
            }
        }
    }

    private PendingRead[] NextBatch()
    {
        lock (gate)
        {
            var batch = new PendingRead[Math.Min(_waiting.Count, MaxBatch)];
            for (var i = 0; i < batch.Length; i++)
            {
                batch[i] = _waiting.Dequeue();
            }

            _isRunning = batch.Length > 0;
            return batch;
        }
    }

    private async Task<StoreRead[]?> TryReadAsync(PendingRead[] batch)
    {
        try
        {
            return await context.Monitor.CallAsync("read", async token =>
            {
                var keys = Array.ConvertAll(batch, read => read.Key);
                var records = await context.Store.ReadAsync(context.CacheName, keys, token).ConfigureAwait(false);
                var entries = keys.Select((key, i) => records[i] is { } record ? Decode(key, record) : null).ToArray();
                var hits = entries.Count(entry => entry is not null);
                context.Monitor.Read(hits, keys.Length - hits);
                return batch.Select((read, i) => Judge(entries[i], writtenAt: 0, read.Invalidations)).ToArray();
            }).ConfigureAwait(false);
        }
        catch (CacheStoreException)
        {
            return null;
        }
    }

    private StoredEntry? Decode(string key, StoreRecord record)
    {
        var status = RecordFormat.Decode(key, record, out var entry);
        if (status != RecordStatus.Valid)
        {
            context.Monitor.Unreadable(status == RecordStatus.Newer ? StoreMonitor.NewerFormat : StoreMonitor.Corrupt);
        }

        return entry;
    }

    private sealed class PendingRead(string key, ImmutableList<Invalidation> invalidations)
        : TaskCompletionSource<StoreRead>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public string Key => key;

        public ImmutableList<Invalidation> Invalidations => invalidations;
    }
}
