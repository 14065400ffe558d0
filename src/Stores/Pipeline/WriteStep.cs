namespace Orleans.AdaptiveCache.Stores;

/// <summary>One unit of work for the store. Steps run one at a time, in order.</summary>
internal abstract class WriteStep(long sequence)
{
    private TaskCompletionSource? _outcome;

    public long Sequence => sequence;

    /// <summary>Gets the outcome of the step's next attempt, which all its callers share.</summary>
    public Task Outcome => (_outcome ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)).Task;

    public void Complete(CacheStoreException? failure = null)
    {
        if (failure is null)
        {
            _outcome?.SetResult();
        }
        else
        {
            _outcome?.SetException(failure);
        }

        _outcome = null;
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

    public bool HasRoom => !IsInFlight && Writes.Count < MaxCount && Bytes < MaxBytes;
}

/// <summary>The removal of every entry with a tag or, with none, of every entry.</summary>
internal sealed class Invalidation(long sequence, string? tag) : WriteStep(sequence)
{
    public string? Tag => tag;

    public long Bytes => PendingWrite.BytesOf(tag ?? "", entry: null);

    public bool Covers(StoredEntry entry) => tag is null || entry.Tags.Contains(tag);
}
