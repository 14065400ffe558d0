namespace Orleans.AdaptiveCache.Stores;

/// <summary>One writer's way to the store: a partition's activation, or an in-process cache.</summary>
/// <remarks>
/// Operations take effect in the order of the calls, which never block and report faults only through their task.
/// Reads see every earlier call, landed or not. The work is done on the thread pool.
/// </remarks>
internal sealed class StorePipeline : IAsyncDisposable
{
    // Between one and this many times MaxPendingBytes, callers wait for the store. Beyond, they are refused.
    private const int RefusalFactor = 4;

    private readonly Lock _gate = new();
    private readonly WriteQueue _queue = new();
    private readonly StoreContext _context;
    private readonly StoreWriter _writer;
    private readonly StoreReader _reader;

    public StorePipeline(StoreContext context, FenceTokens tokens, Func<string, bool> owns)
    {
        _context = context;
        _writer = new StoreWriter(context, _gate, _queue, new StepSender(context, _gate, tokens, owns));
        lock (_gate)
        {
            _reader = new StoreReader(context, _gate, _queue, tokens.NeedsClaim ? _queue.AddClaim().Outcome : Task.CompletedTask);
            _writer.Wake();
        }
    }

    /// <summary>Gets whether a later owner has taken over. If so, what this one holds in memory may be stale.</summary>
    public bool IsFenced => _writer.Closed is { IsFenced: true };

    /// <summary>Gets whether every change has landed.</summary>
    public bool IsQueueEmpty
    {
        get
        {
            lock (_gate)
            {
                return !_queue.List().Any();
            }
        }
    }

    public StoreMonitor Monitor => _context.Monitor;

    /// <summary>The mode of a write that makes this choice, or none.</summary>
    public StoreWriteMode ModeOf(bool? writeBehind) =>
        writeBehind switch { true => StoreWriteMode.WriteBehind, false => StoreWriteMode.WriteThrough, null => _context.Options.WriteMode };

    /// <summary>Reads a key. A fault of the store is an outcome, not an exception.</summary>
    public Task<StoreRead> ReadAsync(string key)
    {
        lock (_gate)
        {
            return _reader.ReadAsync(key);
        }
    }

    public Task SetAsync(string key, StoredEntry entry, StoreWriteMode? mode = null) =>
        FindFault(key, entry) is { } fault ? Task.FromException(fault) : WriteAsync(key, entry, mode);

    /// <summary>Removes a key. If the store fails the removal, the caller is told and it is still retried.</summary>
    public Task RemoveAsync(string key, StoreWriteMode? mode = null) =>
        StoreLimits.IsStorable(key) ? WriteAsync(key, entry: null, mode) : Task.CompletedTask;

    /// <summary>Moves a sliding entry's expiry later, in the background.</summary>
    public void Renew(string key, DateTimeOffset expiresAt)
    {
        lock (_gate)
        {
            _writer.Renew(key, expiresAt);
        }
    }

    public Task RemoveByTagAsync(string tag) => StoreLimits.IsStorable(tag) ? InvalidateAsync(tag) : Task.CompletedTask;

    public Task ClearAsync() => InvalidateAsync(tag: null);

    /// <summary>Waits until everything queued so far is in the store.</summary>
    public Task FlushAsync(CancellationToken cancellationToken = default)
    {
        lock (_gate)
        {
            return _writer.FlushAsync().WaitAsync(cancellationToken);
        }
    }

    /// <summary>Lists all that has not landed, oldest first, the call that is under way included.</summary>
    public QueuedChange[] ListQueued()
    {
        lock (_gate)
        {
            return [.. _queue.List()];
        }
    }

    /// <summary>Takes on what an earlier owner had queued. It may have been acknowledged, so no limit refuses it.</summary>
    public void Adopt(IEnumerable<QueuedChange> changes)
    {
        lock (_gate)
        {
            foreach (var change in changes)
            {
                if (change.Key is null)
                {
                    _queue.AddInvalidation(change.Tag);
                }
                else
                {
                    _queue.Add(change.Key, change.Entry, acknowledged: true);
                }
            }

            _writer.Wake();
        }
    }

    /// <summary>Stops at once and fails whoever waits. Nothing counts as dropped, because the next owner has adopted it.</summary>
    public void Abandon()
    {
        lock (_gate)
        {
            _writer.Close(new(CacheStoreFailure.Unavailable, $"This partition of cache '{_context.CacheName}' has moved to another silo."));
        }
    }

    public ValueTask DisposeAsync() => _writer.DisposeAsync();

    private Task WriteAsync(string key, StoredEntry? entry, StoreWriteMode? mode)
    {
        lock (_gate)
        {
            if (FindRefusal() is { } refusal)
            {
                return Task.FromException(refusal);
            }

            var acknowledged = (mode ?? ModeOf(writeBehind: null)) == StoreWriteMode.WriteBehind
                && _queue.Bytes < _context.Options.MaxPendingBytes;
            var batch = _queue.Add(key, entry, acknowledged);
            _writer.ForgetRenewal(key);
            _writer.Wake();
            if (acknowledged)
            {
                return Task.CompletedTask;
            }

            return entry is null ? batch.Removed : batch.Outcome;
        }
    }

    private Task InvalidateAsync(string? tag)
    {
        lock (_gate)
        {
            if (FindRefusal() is { } refusal)
            {
                return Task.FromException(refusal);
            }

            _writer.Wake();
            return _queue.AddInvalidation(tag).Removed;
        }
    }

    private CacheStoreException? FindRefusal()
    {
        if (_writer.Closed is not null || _queue.Bytes < RefusalFactor * _context.Options.MaxPendingBytes)
        {
            return _writer.Closed;
        }

        return Refuse(
            CacheStoreFailure.Overloaded,
            $"{_queue.Bytes} bytes of cache '{_context.CacheName}' are waiting for the store, "
            + $"and the limit is {RefusalFactor} times {DriverSettings.Section}:MaxPendingBytes.");
    }

    private Exception? FindFault(string key, StoredEntry entry)
    {
        if (!StoreLimits.IsStorable(key) || !Array.TrueForAll(entry.Tags, StoreLimits.IsStorable)
            || entry.Tags.Length > StoreLimits.MaxTags)
        {
            return new ArgumentException(
                $"A stored key or tag must be valid Unicode of at most {StoreLimits.MaxTextBytes} UTF-8 bytes, "
                + $"and an entry can have {StoreLimits.MaxTags} tags.");
        }

        // Checked here, so that one oversized value fails alone and not with its batch.
        var limit = Math.Min(_context.Store.MaxRecordBytes, StoreLimits.MaxValueBytes);
        var fits = entry.Value.Length <= StoreLimits.MaxValueBytes
            && (RecordFormat.UncompressedLength(entry) <= limit || RecordFormat.Encode(key, entry, _context.Options).Length <= limit);
        return fits ? null : Refuse(
            CacheStoreFailure.TooLarge,
            $"A value of {entry.Value.Length} bytes is too large for the store of cache '{_context.CacheName}', "
            + $"whose records hold at most {limit} bytes.");
    }

    private CacheStoreException Refuse(CacheStoreFailure failure, string message)
    {
        _context.Monitor.Fault(failure);
        return new CacheStoreException(failure, message);
    }
}
