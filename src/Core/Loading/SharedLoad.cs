using System.Diagnostics.CodeAnalysis;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>One run of a loader, shared by everyone who asks a <see cref="LoadTable{TKey, TResult}"/> for its key meanwhile.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A token source without a timer or a link holds nothing, and loaders keep its token.")]
internal sealed class SharedLoad<TResult>() : TaskCompletionSource<TResult>(TaskCreationOptions.RunContinuationsAsynchronously)
{
    private readonly CancellationTokenSource _cancellation = new();
    private volatile LoadStanding _standing = LoadStanding.Current;
    private volatile bool _hasStarted;
    private long _retryAt = long.MaxValue;

    public LoadNode Node { get; } = new();

    public CancellationToken CancellationToken => _cancellation.Token;

    /// <summary>Whether it reloads an entry that is still there. It then counts as its own waiter, and nobody joins it.</summary>
    public bool IsRefresh { get; init; }

    /// <summary>The tags that its entry will have.</summary>
    public string[] Tags { get; set; } = [];

    /// <summary>Where its table's <see cref="TagRemovals"/> stood when it began.</summary>
    public long TagRemovalsBefore { get; set; }

    /// <summary>What its result means for the callers who joined it. Set before it completes.</summary>
    public LoadAnswer Answer { get; set; }

    /// <summary>The cluster's lease that it runs under, once that is known.</summary>
    public long? Lease { get; set; }

    /// <summary>When a failed refresh may be replaced by another, on its cache's clock.</summary>
    public long RetryAt { get => Volatile.Read(ref _retryAt); set => Volatile.Write(ref _retryAt, value); }

    /// <summary>The callers still waiting. Only the table changes this, under its lock.</summary>
    public int Waiters { get; set; } = 1;

    /// <summary>Only the table changes this, under its lock.</summary>
    public LoadStanding Standing { get => _standing; set => _standing = value; }

    /// <summary>Whether its value may still be cached.</summary>
    public bool IsCurrent => Standing == LoadStanding.Current;

    /// <summary>Whether its loader runs, or has run, in this process.</summary>
    public bool HasStarted => _hasStarted;

    /// <summary>How long its loader took, if that was timed.</summary>
    public TimeSpan? LoadTime { get; private set; }

    /// <summary>Runs the loader, so that the loads it waits for are known to be this one's, and times it if given a clock.</summary>
    public async ValueTask<TValue> RunAsync<TLoader, TValue>(TLoader loader, TimeProvider? clock)
        where TLoader : ILoader<TValue>
    {
        _hasStarted = true;

        // An async method's changes to async locals end with it, so the caller's node needs no restoring.
        LoadNode.Current = Node;
        try
        {
            var start = clock?.GetTimestamp() ?? 0;
            var value = await loader.LoadAsync(CancellationToken).ConfigureAwait(false);
            LoadTime = clock is null ? null : new TimeSpan(Math.Max(0, clock.GetElapsedTime(start).Ticks));
            return value;
        }
        finally
        {
            Node.End();
        }
    }

    public void Fail(Exception exception)
    {
        TrySetException(exception);

        // Everyone may have left, and that is no reason to raise UnobservedTaskException.
        _ = Task.Exception;
    }

    /// <summary>Does nothing once the loader has ended: work that it left running may still be using its token.</summary>
    public void Cancel()
    {
        if (!Node.HasEnded)
        {
            // The loader's own cancellation callbacks must not run on, or throw at, the caller who happened to leave last.
            _ = _cancellation.CancelAsync();
        }
    }
}
