namespace Orleans.AdaptiveCache.Stores;

/// <summary>Answers reads from the pending writes or else, in batches, from the store.</summary>
/// <remarks>Callers hold the pipeline's lock, except for <see cref="Release"/>.</remarks>
internal sealed class StoreReader(StoreContext context, Lock gate, WriteQueue writes, Task claim)
{
    private const int MaxBatch = 256;
    private const int MaxWaiting = 100_000;

    private readonly Dictionary<string, StoreRead> _open = [];
    private readonly Queue<StoreRead> _waiting = new();
    private bool _isRunning;
    private bool _isFailing;

    public Task<StoreRead> ReadAsync(string key)
    {
        if (!_open.TryGetValue(key, out var read))
        {
            _open[key] = read = new StoreRead(this, key, writes.Invalidations);
            Start(read);
        }

        read.Holders++;
        return read.Completion;
    }

    public void Overtake(string key)
    {
        if (_open.Remove(key, out var read))
        {
            read.Overtake();
        }
    }

    public void OvertakeAll()
    {
        foreach (var read in _open.Values)
        {
            read.Overtake();
        }

        _open.Clear();
    }

    public void Release(StoreRead read)
    {
        lock (gate)
        {
            if (--read.Holders == 0 && !read.IsOvertaken)
            {
                _open.Remove(read.Key);
            }
        }
    }

    private void Start(StoreRead read)
    {
        if (writes.Find(read.Key) is { } write)
        {
            _ = AnswerFromAsync(write, read);
        }
        else if (!StoreLimits.IsStorable(read.Key))
        {
            read.Complete(null, default);
        }
        else if (_waiting.Count >= MaxWaiting || (_isFailing && _isRunning))
        {
            // While the store is failing, one read at a time finds out whether it is back. The others do not wait.
            context.Monitor.Fault(_isFailing ? CacheStoreFailure.Unavailable : CacheStoreFailure.Overloaded);
            read.Fail();
        }
        else
        {
            _waiting.Enqueue(read);
            if (!_isRunning)
            {
                _isRunning = true;
                Background.Run(RunAsync);
            }
        }
    }

    private async Task AnswerFromAsync(PendingWrite write, StoreRead read)
    {
        // Nobody may see a write-through value that the store goes on to refuse.
        var outcome = write.IsCommitted ? Task.CompletedTask : write.Batch.Outcome;
        await outcome.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (outcome.IsFaulted)
        {
            read.Fail();
        }
        else
        {
            read.Complete(write.Entry, context.Time.GetUtcNow(), write.Batch.Sequence);
        }
    }

    private async Task RunAsync()
    {
        // Before the claim, the partition's previous owner could still change what is read.
        await claim.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        while (NextBatch() is { Length: > 0 } batch)
        {
            var entries = await TryReadAsync(Array.ConvertAll(batch, read => read.Key)).ConfigureAwait(false);
            var now = context.Time.GetUtcNow();
            lock (gate)
            {
                _isFailing = entries is null;
                if (entries is null)
                {
                    _isRunning = false;
                    Array.ForEach([.. batch, .. _waiting], read => read.Fail());
                    _waiting.Clear();
                    return;
                }
            }

            for (var i = 0; i < batch.Length; i++)
            {
                batch[i].Complete(entries[i], now);
            }
        }
    }

    private StoreRead[] NextBatch()
    {
        lock (gate)
        {
            var batch = new StoreRead[Math.Min(_waiting.Count, MaxBatch)];
            for (var i = 0; i < batch.Length; i++)
            {
                batch[i] = _waiting.Dequeue();
            }

            _isRunning = batch.Length > 0;
            return batch;
        }
    }

    private async Task<StoredEntry?[]?> TryReadAsync(string[] keys)
    {
        try
        {
            return await context.Monitor.CallAsync("read", async token =>
            {
                var records = await context.Store.ReadAsync(context.CacheName, keys, token).ConfigureAwait(false);
                var entries = keys.Select((key, i) => records[i] is { } record ? Decode(key, record) : null).ToArray();
                var hits = entries.Count(entry => entry is not null);
                context.Monitor.Read(hits, keys.Length - hits);
                return entries;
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
}
