namespace Orleans.AdaptiveCache.Stores;

/// <summary>One unit of work for the store. Steps run one at a time, in order.</summary>
internal abstract class WriteStep(long sequence)
{
    private TaskCompletionSource? _outcome;
    private TaskCompletionSource? _removed;

    public long Sequence => sequence;

    /// <summary>Gets the outcome of the step's next attempt, which its sets and flushes share.</summary>
    public Task Outcome => (_outcome ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task;

    /// <summary>Gets the outcome for its removals, which need not fail with sets that found no room.</summary>
    public Task Removed => (_removed ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task;

    /// <summary>Takes away those who wait for a removal, so that a later attempt can answer them.</summary>
    public TaskCompletionSource? TakeRemovers() => Interlocked.Exchange(ref _removed, null);

    public void Complete(CacheStoreException? failure = null)
    {
        Complete(Interlocked.Exchange(ref _outcome, null), failure);
        Complete(TakeRemovers(), failure);
    }

    private static void Complete(TaskCompletionSource? callers, CacheStoreException? failure)
    {
        if (failure is null)
        {
            callers?.SetResult();
        }
        else
        {
            callers?.SetException(failure);
        }
    }
}

/// <summary>Writes to distinct keys that go to the store in one call.</summary>
internal sealed class WriteBatch(long sequence) : WriteStep(sequence)
{
    public const int MaxCount = 500;
    public const long MaxBytes = 4 << 20;

    public Dictionary<string, PendingWrite> Writes { get; } = [];

    public long Bytes { get; set; }

    /// <summary>Gets or sets whether the batch has left for the store, and so can no longer change.</summary>
    public bool IsInFlight { get; set; }

    /// <summary>Gets or sets whether the batch takes no more writes.</summary>
    public bool IsSealed { get => field || IsInFlight; set; }

    public bool HasSets => Writes.Values.Any(write => write.Entry is not null);

    public bool HasRoom => !IsSealed && Writes.Count < MaxCount && Bytes < MaxBytes;
}

/// <summary>The removal of every entry with a tag or, with none, of every entry.</summary>
internal sealed class Invalidation(long sequence, string? tag) : WriteStep(sequence)
{
    public string? Tag => tag;

    public long Bytes => PendingWrite.BytesOf(tag ?? "", entry: null);

    public bool Covers(StoredEntry entry) => tag is null || entry.Tags.Contains(tag);
}
