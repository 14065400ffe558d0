namespace Orleans.AdaptiveCache.Stores;

/// <summary>Keeps memory in step with a store, for a partition and for an in-process cache alike.</summary>
/// <remarks>
/// Callers hold <paramref name="gate"/>, the lock under which memory changes, and nothing here waits while holding it.
/// <list type="number">
/// <item>A write reaches memory and the store's queue under the lock, so both see one order.</item>
/// <item>When the store has answered, memory confirms or discards that write, which it knows by its version.</item>
/// <item>A miss starts one read of the key. Later callers line up behind it, and other keys carry on.</item>
/// <item>A write of the key overtakes the read, and an invalidation hides what the read may bring back.</item>
/// <item>The entry that was read returns to memory unless it is overtaken or hidden. Then the line resumes, in order.</item>
/// </list>
/// Invariants: a read never puts into memory what a later write replaced or removed, and a set that the store refused
/// is out of memory before its caller hears of it.
/// </remarks>
internal sealed class StoreBacking<TValue>(Lock gate, StorePipeline pipeline, IBackedMemory<TValue> memory, TimeProvider time)
{
    private readonly Dictionary<string, ReadLine> _lines = [];

    /// <summary>Tells whether callers are waiting for a read of the key.</summary>
    public bool IsReading(string key) => _lines.ContainsKey(key);

    /// <summary>Reads a key that memory lacks, or joins the read that is under way.</summary>
    /// <param name="key">The key.</param>
    /// <param name="isUse">Whether this is a use of the entry, which brings it back to memory and renews a sliding expiry.</param>
    /// <param name="resume">Gets the answer, under the lock. It must not throw.</param>
    public void Read(string key, bool isUse, Action<StoreAnswer<TValue>> resume)
    {
        if (!_lines.TryGetValue(key, out var line))
        {
            line = new ReadLine();
            _lines[key] = line;
            line.Served = ServeAsync(key, line);
        }

        line.IsUsed |= isUse;
        line.Waiting.Add(resume);
    }

    /// <summary>Sends on a set that memory has taken or, with no entry, a removal.</summary>
    /// <returns>
    /// Null once the write is acknowledged, or why it was not. Throwing would cost a failed batch one throw for each write.
    /// </returns>
    public async ValueTask<Exception?> WriteAsync(string key, StoredEntry? entry, bool? writeBehind)
    {
        var mode = pipeline.ModeOf(writeBehind);
        var write = entry is null ? pipeline.RemoveAsync(key, mode) : pipeline.SetAsync(key, entry, mode);
        if (!WasRefused(write) && _lines.Remove(key, out var line))
        {
            line.IsOvertaken = true;
        }

        var failure = await FailureOfAsync(write).ConfigureAwait(false);
        if (entry is not null)
        {
            Settle(key, entry.Version, isAcknowledged: failure is null);
        }

        return failure;
    }

    /// <summary>Removes the stored entries with a tag or, with none, all. The caller removes those in memory.</summary>
    /// <returns>Null once the store has done it, or why it has not.</returns>
    public ValueTask<Exception?> InvalidateAsync(string? tag)
    {
        foreach (var line in _lines.Values)
        {
            line.Hide(tag);
        }

        return FailureOfAsync(tag is null ? pipeline.ClearAsync() : pipeline.RemoveByTagAsync(tag));
    }

    /// <summary>Tells the store that a hit has moved a sliding expiry. Needs no lock.</summary>
    public void Renew(string key, TimeSpan? remaining) =>
        pipeline.Renew(key, StoredEntry.After(time.GetUtcNow(), remaining) ?? DateTimeOffset.MaxValue);

    /// <summary>Completes, away from the lock, when all who now wait for a read have been resumed.</summary>
    public async Task WhenServedAsync() =>
        await Task.WhenAll(_lines.Values.Select(line => line.Served)).ConfigureAwait(ConfigureAwaitOptions.ForceYielding);

    // Such a write never joined the queue, so what a read brings back still stands.
    private static bool WasRefused(Task write) => write.Exception?.InnerException
        is ArgumentException or CacheStoreException { Failure: CacheStoreFailure.TooLarge or CacheStoreFailure.Overloaded };

    private static async ValueTask<Exception?> FailureOfAsync(Task write)
    {
        await write.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return write.Exception?.InnerException;
    }

    private void Settle(string key, long version, bool isAcknowledged)
    {
        lock (gate)
        {
            if (isAcknowledged)
            {
                memory.Confirm(key, version);
            }
            else
            {
                memory.Discard(key, version);
            }
        }
    }

    private async Task ServeAsync(string key, ReadLine line)
    {
        // The yield lets the first caller join the line, and keeps decoding out of that caller's lock.
        var reading = pipeline.ReadAsync(key);
        await ((Task)reading).ConfigureAwait(ConfigureAwaitOptions.ForceYielding | ConfigureAwaitOptions.SuppressThrowing);
        var read = reading.IsCompletedSuccessfully ? await reading.ConfigureAwait(false) : new(ReadOutcome.Failed);
        var answer = read.Entry is { } entry ? Decode(entry) : new(read.Outcome);
        lock (gate)
        {
            try
            {
                answer = read.Entry is null ? answer : Admit(key, line, read.Entry, answer);
            }
            catch (Exception exception)
            {
                // The user's weigher or clock threw, and the line must not wait for ever.
                pipeline.Monitor.NotRestored(exception);
                answer = new(ReadOutcome.Failed);
            }

            // Each caller may write the key, which overtakes the answer for those behind it.
            foreach (var resume in line.Waiting)
            {
                resume(answer with { IsOvertaken = line.IsOvertaken });
            }

            if (!line.IsOvertaken)
            {
                _lines.Remove(key);
            }
        }
    }

    private StoreAnswer<TValue> Decode(StoredEntry entry)
    {
        if (!memory.TryDecode(entry.Value, out var value))
        {
            pipeline.Monitor.Unreadable(StoreMonitor.NotDeserializable);
            return new(ReadOutcome.Missing) { Undecoded = entry.Value };
        }

        return new(ReadOutcome.Found) { Value = value, Version = entry.Version, Tags = entry.Tags };
    }

    private StoreAnswer<TValue> Admit(string key, ReadLine line, StoredEntry entry, StoreAnswer<TValue> answer)
    {
        var now = time.GetUtcNow();
        if (entry.IsExpiredAt(now) || line.Hides(entry))
        {
            return new(ReadOutcome.Missing);
        }

        answer = answer with { Lifetime = (line.IsUsed ? entry.RenewedAt(now) : entry).LifetimeAt(now) };
        if (answer.Outcome == ReadOutcome.Found && line.IsUsed && !line.IsOvertaken)
        {
            memory.Restore(key, answer);
            if (entry.Sliding is not null)
            {
                Renew(key, answer.Lifetime.Remaining);
            }
        }

        return answer;
    }

    /// <summary>One read of a key, the callers who wait for it, and what has happened to the key since it began.</summary>
    private sealed class ReadLine
    {
        // The tags that were invalidated; null stands for a clear.
        private HashSet<string?>? _invalidated;

        public List<Action<StoreAnswer<TValue>>> Waiting { get; } = new(1);

        public Task Served { get; set; } = Task.CompletedTask;

        public bool IsUsed { get; set; }

        public bool IsOvertaken { get; set; }

        public void Hide(string? tag)
        {
            _invalidated ??= [];
            _invalidated.Add(tag);
        }

        public bool Hides(StoredEntry entry) =>
            _invalidated is not null && (_invalidated.Contains(null) || entry.Tags.Any(_invalidated.Contains));
    }
}
