using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>The durable tier behind one partition. Callers hold the partition's lock; nothing here waits while holding it.</summary>
/// <remarks>
/// A write changes memory and joins the store's queue in one step, so both see the same order. While a key is being read
/// from the store, later operations on that key wait in line behind the read, and all other keys carry on.
/// </remarks>
internal sealed class PartitionStore(PartitionContext context, Lock gate, StorePipeline pipeline, PartitionMemory memory, KeyOperations operations)
{
    private const long MaxBytesWaiting = 16 << 20;

    private readonly Dictionary<string, Line> _lines = [];
    private long _bytesWaiting;

    public bool IsFenced => pipeline.IsFenced;

    public CacheResult Execute(in CacheOperation operation)
    {
        var (key, current) = (operation.Key!, operations.Look(operation));
        if (!_lines.TryGetValue(key, out var line) && (current.Entry is not null || !KeyOperations.Looks(operation.Kind)))
        {
            return operations.Run(operation, current);
        }

        if (_bytesWaiting >= MaxBytesWaiting)
        {
            return Partition.Overloaded(context, $"{MaxBytesWaiting} bytes of requests are waiting for the store");
        }

        if (line is null)
        {
            _lines[key] = line = new Line();
            line.Served = ServeAsync(key, line, pipeline.ReadAsync(key));
        }

        var result = new TaskCompletionSource<CacheResult>(TaskCreationOptions.RunContinuationsAsynchronously);
        line.Waiting.Add((operation, result));
        _bytesWaiting += Line.Measure(operation);
        return CacheResult.Pending(result.Task);
    }

    /// <summary>Sends on a write that memory has taken; with nothing written, a removal.</summary>
    public CacheResult Write(in CacheOperation operation, in Resident written, in CacheResult result)
    {
        var mode = pipeline.ModeOf(operation.Options?.WriteBehind);
        var write = written.Entry is { } entry
            ? pipeline.SetAsync(operation.Key!, ToStored(entry, written), mode)
            : pipeline.RemoveAsync(operation.Key!, mode);
        return write.IsCompletedSuccessfully ? result : CacheResult.Pending(ConfirmAsync(write, result, operation.Key, written.Entry));
    }

    /// <summary>Removes the entries with a tag or, without one, all.</summary>
    public CacheResult Invalidate(string? tag, in CacheResult result)
    {
        foreach (var line in _lines.Values)
        {
            (line.Invalidated ??= []).Add(tag);
        }

        return CacheResult.Pending(ConfirmAsync(tag is null ? pipeline.ClearAsync() : pipeline.RemoveByTagAsync(tag), result, null, null));
    }

    public void Renew(string key, in Resident resident)
    {
        if (FromNow(resident.TimeToLive) is { } expiresAt)
        {
            pipeline.Renew(key, expiresAt);
        }
    }

    /// <summary>Finishes all that was accepted, as far as the store allows.</summary>
    public async Task CloseAsync()
    {
        await Task.WhenAll(_lines.Values.Select(line => line.Served)).ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        await pipeline.DisposeAsync();
    }

    private async Task<CacheResult> ConfirmAsync(Task write, CacheResult result, string? key, CacheEntry? entry)
    {
        // Not by catching: one failed batch would throw once for each of its writes.
        await write.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (write.IsCompletedSuccessfully)
        {
            return result;
        }

        if (entry is not null)
        {
            lock (gate)
            {
                memory.Remove(key!, entry);
            }
        }

        var failure = write.Exception?.InnerException;
        var status = failure switch
        {
            ArgumentException or CacheStoreException { Failure: CacheStoreFailure.TooLarge } => ResultStatus.Invalid,
            CacheStoreException { Failure: CacheStoreFailure.Overloaded } => ResultStatus.Unavailable,
            _ => ResultStatus.Unknown,
        };
        return CacheResult.Failure(status, $"The durable store did not confirm the write. {failure?.Message}");
    }

    private async Task ServeAsync(string key, Line line, Task<StoreRead> reading)
    {
        using var read = await reading.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        lock (gate)
        {
            _lines.Remove(key);
            var isUnknown = read.Failed;
            var current = read.Entry is { } stored && !line.Hides(stored) ? Revive(key, stored, line) : default;
            foreach (var (operation, waiter) in line.Waiting)
            {
                _bytesWaiting -= Line.Measure(operation);
                var result = isUnknown && operation.IsConditional
                    ? CacheResult.Failure(ResultStatus.Unavailable, "The durable store could not say what the key holds.")
                    : operations.Run(operation, current);
                if (result.Status is ResultStatus.Stored or ResultStatus.NotStored || operation.Kind == OperationKind.Remove
                    || (result.Status == ResultStatus.Pending && operation.Kind != OperationKind.WaitForLoad))
                {
                    (current, isUnknown) = (memory.Peek(key), false);
                }

                _ = ForwardAsync(result, waiter);
            }
        }
    }

    private static async Task ForwardAsync(CacheResult result, TaskCompletionSource<CacheResult> waiter) => waiter.SetResult(await result.FinalAsync());

    private Resident Revive(string key, StoredEntry stored, Line line)
    {
        var now = context.Time.GetUtcNow();
        var isUsed = line.Waiting.Exists(waiting => KeyOperations.IsAccess(waiting.Operation.Kind));
        var limit = stored.Limit - now;
        var remaining = Resident.Earlier(isUsed && stored.Sliding is not null ? stored.Sliding : stored.ExpiresAt - now, limit);
        if (remaining <= TimeSpan.Zero || stored.ExpiresAt <= now)
        {
            return default;
        }

        operations.LastVersion = Math.Max(operations.LastVersion, stored.Version);
        var resident = new Resident(CacheEntry.Create(key, stored.Value, stored.Version, stored.Tags), new Lifetime(remaining, stored.Sliding, limit));
        if (isUsed)
        {
            memory.Put(key, resident);
        }

        return resident;
    }

    private StoredEntry ToStored(CacheEntry entry, in Resident life) =>
        new(entry.Value, entry.Version, entry.Tags, FromNow(life.TimeToLive), life.Lifetime.Sliding, FromNow(life.FreshFor));

    private DateTimeOffset? FromNow(TimeSpan? duration) =>
        duration is not null && context.Time.GetUtcNow() is var now && duration < DateTimeOffset.MaxValue - now ? now + duration : null;

    private sealed class Line
    {
        // What a waiting operation costs besides its own bytes: tasks, and its place in the store's queue.
        private const int Overhead = 512;

        public List<(CacheOperation Operation, TaskCompletionSource<CacheResult> Result)> Waiting { get; } = new(1);

        /// <summary>The tags removed since the read began; null stands for a clear.</summary>
        public HashSet<string?>? Invalidated { get; set; }

        public Task Served { get; set; } = Task.CompletedTask;

        public static long Measure(in CacheOperation operation) => Overhead + operation.Bytes;

        public bool Hides(StoredEntry entry) => Invalidated is not null && (Invalidated.Contains(null) || entry.Tags.Any(Invalidated.Contains));
    }
}
