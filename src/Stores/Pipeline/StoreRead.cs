using System.Collections.Immutable;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>A read of one key, shared by all who ask for it at once. Each of them disposes of it.</summary>
internal sealed class StoreRead(StoreReader reader, string key, ImmutableList<Invalidation> invalidations) : IDisposable
{
    private readonly TaskCompletionSource<StoreRead> _completion = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile bool _isOvertaken;

    public string Key => key;

    /// <summary>Gets the entry, or null for a miss.</summary>
    public StoredEntry? Entry { get; private set; }

    /// <summary>Gets whether the miss is because the store could not be asked.</summary>
    public bool Failed { get; private set; }

    /// <summary>Gets whether a write or an invalidation came after the read began. If so, its entry must not be put in memory.</summary>
    public bool IsOvertaken => _isOvertaken;

    internal Task<StoreRead> Completion => _completion.Task;

    internal int Holders { get; set; }

    public void Dispose() => reader.Release(this);

    internal void Overtake() => _isOvertaken = true;

    internal void Complete(StoredEntry? entry, DateTimeOffset now, long sequence = 0)
    {
        // An invalidation that is still queued hides whatever was written before it.
        var isGone = entry is null || entry.IsExpiredAt(now)
            || invalidations.Exists(later => later.Sequence > sequence && later.Covers(entry));
        Entry = isGone ? null : entry;
        _completion.SetResult(this);
    }

    internal void Fail()
    {
        Failed = true;
        _completion.SetResult(this);
    }
}
